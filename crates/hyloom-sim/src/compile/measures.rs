//! The measures, and the statistics of the path that they read.

use hyloom_ir::{Expr, Id, MeasureId, Statistic, TransitionId};

use super::Compiler;
use super::expressions::Reading;
use crate::graph::{Degree, Reg};
use crate::plan::{Jumps, Tally, Watcher};

impl Compiler<'_> {
    pub fn measures(&mut self, jumps: &Jumps) {
        if !self.request.measures {
            return;
        }
        let model = self.model;
        self.measures.elapsed = self.graph.still(0.0);
        self.measures.results = model.measures.iter().map(|_| self.graph.still(f64::NAN)).collect();
        for id in self.measure_order() {
            self.span = model.measures[id].span;
            let node = self.lower(&model.measures[id].value, Reading::Measure);
            let formula = (self.value(node), self.measures.results[id.index()]);
            self.measures.formulas.push(formula);
        }
        for (counted, _) in &mut self.measures.counts {
            *counted = jumps.of_transition[TransitionId(*counted)].unwrap_or_default();
        }
    }

    /// Each measure after those that it reads.
    fn measure_order(&self) -> Vec<MeasureId> {
        let measures = &self.model.measures;
        let (mut order, mut placed) = (Vec::new(), measures.map(|_| false));
        let mut stack: Vec<MeasureId> = measures.ids().rev().collect();
        while let Some(&top) = stack.last() {
            let waiting = stack.len();
            measures[top].value.walk(&mut |node| match *node {
                Expr::Measure(other) if !placed[other] => stack.push(other),
                _ => {}
            });
            if stack.len() == waiting {
                stack.pop();
                order.extend((!std::mem::replace(&mut placed[top], true)).then_some(top));
            }
        }
        order
    }

    pub fn statistic(&mut self, statistic: Statistic, source: &Expr) -> Reg {
        let source = match statistic {
            Statistic::First => self.truth(source, Reading::Crisp),
            _ => self.lower(source, Reading::Share),
        };
        self.tally(Some(statistic), source)
    }

    pub fn fired(&mut self, id: TransitionId) -> Reg {
        if self.model.transitions[id].is_flow() {
            return self.tally(None, self.speeds[id]);
        }
        let count = self.graph.still(0.0);
        self.measures.counts.push((id.0, count));
        count
    }

    fn tally(&mut self, statistic: Option<Statistic>, source: Reg) -> Reg {
        let tally = Tally {
            statistic,
            source: self.value(source),
            moves: self.graph.moves(source),
            is_linear: self.graph.degree(source) <= Degree::Linear,
            result: self.graph.still(0.0),
            span: self.span,
        };
        self.measures.tallies.push(tally);
        self.measures.tallies[self.measures.tallies.len() - 1].result
    }

    /// Decides which tallies follow the path, and which only the changes that jumps make.
    pub fn tallies(&mut self, is_curved: bool) {
        for at in 0..self.measures.tallies.len() as u32 {
            let tally = &mut self.measures.tallies[at as usize];
            tally.moves |= is_curved && self.graph.varies(tally.source.reg);
            let (source, moves) = (tally.source.reg, tally.moves);
            match tally.statistic {
                None | Some(Statistic::Average) if moves => self.measures.moving_integrals.push(at),
                None | Some(Statistic::Average) => _ = self.watched(source, Watcher::Integral(at)),
                Some(_) => {
                    self.watched(source, Watcher::Witness(at));
                    self.measures.moving_extremes.extend(moves.then_some(at));
                }
            }
        }
    }
}
