//! Seeded automata that mix modes, domains, arcs, assignments, actions and every trigger.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const DOMAINS: [&str; 6] = ["", "", " in 0..inf", " in 0..6", " in -3..inf", " in -inf..5"];

struct Author {
    random: Xoshiro256PlusPlus,
    /// Whether the model may have draws and stochastic jumps, and whether it may have anything else.
    has_chance: bool,
    only_chance: bool,
    /// Whether its rates stay constant between events.
    first_order: bool,
}

/// A model in `.tdha`, over the whole variables `n0`, `n1` and the real ones `x0`, `x1`.
pub fn automaton(seed: u64) -> String {
    let random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut author = Author {
        random,
        has_chance: seed % 4 >= 2,
        only_chance: seed % 8 == 7,
        first_order: seed.is_multiple_of(3),
    };
    let mut lines = vec![format!("const k = {}", author.number())];
    for at in 0..2 {
        lines.push(format!(
            "int n{at} = {}{}",
            author.random.random_range(0..4),
            author.pick(&DOMAINS)
        ));
        lines.push(format!("var x{at} = {}{}", author.number(), author.pick(&DOMAINS)));
    }
    for component in ["a", "b"] {
        lines.push(format!("component {component} {{\n  mode m0, m1"));
        for at in 0..4 {
            let transition = author.transition(&format!("{component}{at}"), at < 2);
            lines.push(format!("  in m{} {{ {transition} }}", at % 2));
        }
        lines.push("}".into());
    }
    lines.push("observe y = x0 - n1 + in_mode(a.m1)".into());
    lines.push("measure level = average(y), count = fired(a0) + fired(b3)".into());
    lines.join("\n")
}

impl Author {
    fn pick(&mut self, choices: &[&str]) -> String {
        let own = self.random.random_range(0..2);
        let text = choices.choose(&mut self.random).unwrap().replace('@', &self.number());
        text.replace('#', &own.to_string()).replace('~', &(1 - own).to_string())
    }

    /// With enough digits that no two events fall together.
    fn number(&mut self) -> String {
        format!("{:.5}", self.random.random_range(0.4..2.0))
    }

    fn transition(&mut self, name: &str, is_jump: bool) -> String {
        let guard = self.pick(&["", "", "", ", when n# < 3", ", when n# > 0 or n~ == 0"]);
        if !is_jump && !self.only_chance && self.random.random_bool(0.7) {
            let arcs = self.pick(&["x# ->", "-> x#", "x# -> 2 x~"]);
            let rates = ["@", "-k", "n# - @", "k * x#", "sin(@ * time)", "@ - x#"];
            let rate = self.pick(&rates[..if self.first_order { 3 } else { 6 }]);
            return format!("continuous {name}: {arcs}, rate {rate}{guard}");
        }
        let (kind, timing) = match self.random.random_range(0..4) {
            choice if self.only_chance || (self.has_chance && choice < 2) => {
                ("stochastic", self.pick(&["rate @", "rate k * min(n#, 3)", "rate abs(sin(x#))"]))
            }
            0 => ("scheduled", self.pick(&["at @ every 1.2345"])),
            _ => ("delayed", self.pick(&["after @", "after @, resume", "after @ + abs(sin(n#))"])),
        };
        let arcs =
            self.pick(&["->", "->", "n# ->", "-> n#", "n# -> 2 n~", "x# -> 0.5 x~", "n# -> n#"]);
        let updates = [
            "",
            "",
            ", set n# = n# - 1",
            ", set n# = 2 - n~",
            ", set x# = @ - x# / 2, set x~ = x#",
            ", set x# = x# + n~ - @",
            ", set x# = if n# > 1 then 0 else x~",
        ];
        let update = self.pick(&updates);
        let to = self.pick(&["", ", to m#", ", to m#"]);
        format!("{kind} {name}: {arcs}, {timing}{guard}{update}{to}")
    }
}
