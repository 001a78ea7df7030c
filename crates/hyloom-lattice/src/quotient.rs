//! Merges the modes that flows connect, and adds their tendencies (Bortolussi and Policriti,
//! Definition 7).
//!
//! A tendency is how likely a merged mode is to be the current one. It weights the rate of whatever
//! leaves that mode, and a jump makes its target certain.

use hyloom_ir::limits::ITEMS;
use hyloom_ir::{
    Arc, Assignment, Automaton, Diagnostic, Expr, FreshNames, Items, Kind, ModeId, Renumbering,
    Speed, Transition, TransitionId, Trigger, Variable, VariableId,
};
use petgraph::unionfind::UnionFind;

/// `edges` are the transitions that have become flows, each with the mode that it used to enter.
pub fn merge_modes(
    model: &mut Automaton,
    mut edges: Vec<(TransitionId, ModeId)>,
) -> Result<(), Diagnostic> {
    edges.retain(|&(id, to)| model.transitions[id].mode != to);
    if edges.is_empty() {
        return Ok(());
    }
    let quotient = Quotient::new(model, &edges);
    quotient.check_size(model)?;
    model.transitions.iter_mut().for_each(|transition| quotient.weight_and_reset(transition));
    for (id, to) in edges {
        let flow = &mut model.transitions[id];
        flow.inputs.extend(quotient.tendencies[flow.mode].map(|id| Arc::new(id, 1.0)));
        flow.outputs.extend(quotient.tendencies[to].map(|id| Arc::new(id, 1.0)));
    }
    model.for_each_expr_mut(&mut |expr, _| {
        expr.rewrite(&mut |node| {
            if let Expr::InMode(mode) = *node
                && let Some(tendency) = quotient.tendencies[mode]
            {
                *node = tendency.into();
            }
        });
    });
    quotient.collapse(model);
    Ok(())
}

struct Quotient {
    /// The first mode of each mode's class.
    leaders: Items<ModeId, ModeId>,
    /// The modes of each leader's class.
    classes: Items<ModeId, Vec<ModeId>>,
    /// None for a mode that is alone in its class.
    tendencies: Items<ModeId, Option<VariableId>>,
}

impl Quotient {
    fn new(model: &mut Automaton, edges: &[(TransitionId, ModeId)]) -> Self {
        let mut sets = UnionFind::<u32>::new(model.modes.len());
        for &(id, to) in edges {
            sets.union(model.transitions[id].mode.0, to.0);
        }
        let mut first = vec![None; model.modes.len()];
        let leader = |id: ModeId| *first[sets.find_mut(id.0) as usize].get_or_insert(id);
        let leaders: Items<ModeId, ModeId> = model.modes.ids().map(leader).collect();
        let mut classes = model.modes.map(|_| Vec::new());
        leaders.entries().for_each(|(id, &leader)| classes[leader].push(id));
        let mut names = FreshNames::of_values(model);
        let tendencies = model.modes.entries().map(|(id, mode)| {
            (classes[leaders[id]].len() > 1).then(|| {
                let start = f64::from(model.components[mode.component].initial == id);
                let name = names.take(&format!("{}.tendency", mode.name));
                let variable = Variable::new(name, start.into(), mode.span);
                model.variables.push(Variable {
                    lower: Some(Expr::ZERO),
                    hidden: true,
                    tendency: true,
                    ..variable
                })
            })
        });
        let tendencies = tendencies.collect();
        Self { leaders, classes, tendencies }
    }

    fn class(&self, mode: ModeId) -> &[ModeId] {
        &self.classes[self.leaders[mode]]
    }

    fn check_size(&self, model: &Automaton) -> Result<(), Diagnostic> {
        let jumps = || model.transitions.iter().filter(|transition| !transition.is_flow());
        let resets: usize = jumps().map(|jump| self.class(jump.mode).len() - 1).sum();
        match jumps().max_by_key(|jump| self.class(jump.mode).len()) {
            Some(jump) if resets > ITEMS => {
                let message = format!(
                    "the jumps would reset {resets} tendencies; the limit on items is {ITEMS}"
                );
                let hint = "make more of this agent's actions flow, or fewer";
                Err(Diagnostic::error(jump.span, message).with_hint(hint))
            }
            _ => Ok(()),
        }
    }

    fn weight_and_reset(&self, transition: &mut Transition) {
        let from = transition.mode;
        if let Some((tendency, rate)) = self.tendencies[from].zip(transition.expanded_rate()) {
            let weighted = rate * tendency.into();
            match &mut transition.kind {
                Kind::Flow(speed) => *speed = Speed::Rate(weighted),
                Kind::Jump(jump) => jump.trigger = Trigger::Stochastic(weighted),
            }
        }
        let Some(jump) = transition.jump_mut() else { return };
        let left = self.class(from).iter().filter(|&&mode| mode != jump.to);
        let values = left.map(|&mode| (mode, Expr::ZERO)).chain([(jump.to, Expr::ONE)]);
        let resets = values.filter_map(|(mode, value)| {
            Some(Assignment { variable: self.tendencies[mode]?, value })
        });
        let resets: Vec<_> = resets.collect();
        jump.assignments.extend(resets);
    }

    fn collapse(&self, model: &mut Automaton) {
        let leaders: Vec<ModeId> = model.modes.ids().filter(|&id| self.leaders[id] == id).collect();
        let mut names: FreshNames = model.modes.iter().map(|mode| &mode.name).collect();
        for &leader in leaders.iter().filter(|&&id| self.classes[id].len() > 1) {
            let members = self.classes[leader].iter().map(|&id| model.modes[id].name.as_str());
            let name = match members.collect::<Vec<_>>().as_slice() {
                [first, _, _, _, .., last] => format!("{first}_to_{last}"),
                members => members.join("_"),
            };
            model.modes[leader].name = names.take(&name);
        }
        let mut ids = Renumbering::identity(model);
        let kept = Renumbering::keep(&mut model.modes, &leaders);
        ids.modes = self.leaders.map(|leader| kept[*leader]);
        ids.apply(model);
    }
}
