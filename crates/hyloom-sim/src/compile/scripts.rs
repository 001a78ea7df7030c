//! A jump's arcs, assignments and actions as a list of steps.

use hyloom_ir::{
    Action, ActionKind, Arc, Expr, Interval, Jump, NaryOp, Target, Transition, VariableId,
};
use rustc_hash::FxHashMap;

use super::emitter::Emitter;
use super::lowerer::{Lowerer, Reading};
use super::{arcs, expressions, sums};
use crate::code::{Script, Scripts, Slot, Step};
use crate::graph::{ONE, Op, Reg, ZERO};

/// What a jump does to one variable.
#[derive(Default)]
struct Update<'a> {
    taken: Option<&'a Arc>,
    assigned: Option<&'a Expr>,
    added: Option<&'a Arc>,
}

fn has_effect(expr: &Expr) -> bool {
    expr.any(|node| matches!(node, Expr::Draw(..) | Expr::Pop(_)))
}

/// Gives each template the registers and the queues of which its instances have their own.
pub fn add_locals(lower: &mut Lowerer, scripts: &mut Scripts) {
    for (template, locals) in scripts.templates.iter_mut().zip(lower.locals.iter_mut()) {
        template.declared_locals = locals.partition_point(|&reg| reg < lower.layout.end);
        template.locals = std::mem::take(locals);
    }
    for (id, queue) in lower.model.queues.entries() {
        queue.owner.iter().for_each(|&owner| scripts.templates[owner].queues.push(id.0));
    }
}

/// Appends scripts to the list of all.
pub struct Scripter<'s, 'a> {
    pub lower: &'s mut Lowerer<'a>,
    pub emit: &'s mut Emitter,
    pub scripts: &'s mut Scripts,
}

impl Scripter<'_, '_> {
    fn here(&self) -> u32 {
        self.scripts.steps.len() as u32
    }

    fn push(&mut self, step: Step) -> usize {
        self.scripts.steps.push(step);
        self.scripts.spans.push(self.lower.scope.span);
        self.scripts.steps.len() - 1
    }

    /// Makes an earlier branch lead to the next step.
    fn land(&mut self, branch: usize) {
        let here = self.here();
        if let Step::Unless { target, .. } | Step::Skip { target } = &mut self.scripts.steps[branch]
        {
            *target = here;
        }
    }

    pub fn jump(&mut self, transition: &Transition, jump: &Jump) -> Script {
        let start = self.here();
        self.updates(transition, jump);
        self.actions(&jump.actions);
        if self.lower.scope.template.is_none() && jump.to != transition.mode {
            self.push(Step::Add {
                to: self.lower.layout.indicators[transition.mode],
                amount: -1.0,
            });
            self.push(Step::Add { to: self.lower.layout.indicators[jump.to], amount: 1.0 });
        }
        start..self.here()
    }

    /// A script that leaves a value in a register.
    pub fn value(&mut self, expr: &Expr) -> (Script, Reg) {
        let start = self.here();
        let reg = self.evaluated(expr);
        (start..self.here(), reg)
    }

    pub fn setups(&mut self) {
        for (id, component) in self.lower.model.components.entries() {
            let Some(template) = &component.template else { continue };
            let start = self.here();
            self.lower.scope.template = Some(id);
            self.actions(&template.setup);
            self.scripts.templates[id].setup = start..self.here();
            self.scripts.templates[id].parameters.clone_from(&template.parameters);
        }
        self.lower.scope.template = None;
        let start = self.here();
        self.actions(&self.lower.model.setup);
        self.scripts.setup = start..self.here();
    }

    fn updates(&mut self, transition: &Transition, jump: &Jump) {
        let mut order: Vec<VariableId> = Vec::new();
        let mut updates: FxHashMap<VariableId, Update> = FxHashMap::default();
        let assigned = jump.assignments.iter().map(|assignment| assignment.variable);
        let arcs = transition.inputs.iter().chain(&transition.outputs).map(|arc| arc.variable);
        for id in arcs.chain(assigned) {
            updates.entry(id).or_insert_with(|| {
                order.push(id);
                Update::default()
            });
        }
        transition
            .inputs
            .iter()
            .for_each(|arc| updates.entry(arc.variable).or_default().taken = Some(arc));
        transition
            .outputs
            .iter()
            .for_each(|arc| updates.entry(arc.variable).or_default().added = Some(arc));
        for assignment in &jump.assignments {
            updates.entry(assignment.variable).or_default().assigned = Some(&assignment.value);
        }
        let stores: Vec<Step> =
            order.into_iter().filter_map(|id| self.update(transition, id, &updates[&id])).collect();
        stores.into_iter().for_each(|store| _ = self.push(store));
    }

    /// Emits the steps that work out a variable's new value, and returns the one that stores it.
    fn update(
        &mut self,
        transition: &Transition,
        variable: VariableId,
        update: &Update,
    ) -> Option<Step> {
        let slot = self.lower.layout.variables[variable];
        let [taken, added] = [update.taken, update.added]
            .map(|arc| arc.map_or(ZERO, |arc| self.weight(transition, arc)));
        let (is_free, graph) =
            (self.lower.domain(variable) == Interval::ALL, &mut self.lower.graph);
        let [added_amount, taken_amount] = [added, taken].map(|weight| match slot.whole {
            true => graph.whole(weight, f64::MAX),
            false => graph.as_number(weight).filter(|_| is_free),
        });
        let amount = added_amount.zip(taken_amount).map(|(added, taken)| added - taken);
        let kept = match (update.assigned, amount) {
            (Some(value), _) => self.operand(value),
            _ if taken == added => return None,
            (None, Some(amount)) => return Some(Step::Add { to: slot.reg, amount }),
            (None, None) => self.lower.graph.binary(Op::Net, slot.reg, taken),
        };
        let value = self.lower.graph.binary(Op::Add, kept, added);
        self.evaluate(value);
        Some(Step::Store { variable, from: self.held(value, false) })
    }

    fn weight(&mut self, transition: &Transition, arc: &Arc) -> Reg {
        if !has_effect(&arc.weight) {
            let weight = self.lower.value(&arc.weight, Reading::Direct);
            return arcs::check_weight(self.lower, transition, arc, weight, Reading::Direct);
        }
        let drawn = Arc::new(arc.variable, self.spilled(&arc.weight));
        self.weight(transition, &drawn)
    }

    fn actions(&mut self, actions: &[Action]) {
        let outer = self.lower.scope.span;
        for action in actions {
            self.lower.scope.span = if action.span.source == 0 { outer } else { action.span };
            self.action(&action.kind);
        }
        self.lower.scope.span = outer;
    }

    fn action(&mut self, action: &ActionKind) {
        let step = match action {
            ActionKind::Assign(assignments) => return self.assign(assignments),
            ActionKind::Push(queue, value) => {
                Step::Push { queue: queue.0, from: self.evaluated(value) }
            }
            ActionKind::Remove(queue, value) => {
                Step::Remove { queue: queue.0, from: self.evaluated(value) }
            }
            ActionKind::Clear(queue) => Step::Clear { queue: queue.0 },
            ActionKind::Start(template, arguments) => {
                let arguments = arguments.iter().map(|argument| {
                    let value = self.evaluated(argument);
                    self.held(value, true)
                });
                Step::Start { template: *template, arguments: arguments.collect() }
            }
            ActionKind::Stop => Step::Stop,
            ActionKind::StopAll(template) => Step::StopAll(*template),
            ActionKind::Goto(mode) => Step::Goto(*mode),
            ActionKind::If(condition, then, otherwise) => {
                return self.branch(
                    condition,
                    |this| this.actions(then),
                    |this| this.actions(otherwise),
                );
            }
            ActionKind::While(condition, body) => {
                let top = self.here();
                let exit = self.unless(condition);
                self.actions(body);
                self.push(Step::Repeat { target: top });
                return self.land(exit);
            }
            ActionKind::Warn(text) => Step::Warn { message: self.message(text) },
            ActionKind::Fail(text) => Step::Fail { message: self.message(text) },
        };
        self.push(step);
    }

    fn message(&mut self, text: &str) -> u32 {
        self.scripts.messages.push(text.into());
        self.scripts.messages.len() as u32 - 1
    }

    fn unless(&mut self, condition: &Expr) -> usize {
        let condition = self.evaluated(condition);
        self.push(Step::Unless { condition, target: 0 })
    }

    fn branch(
        &mut self,
        condition: &Expr,
        then: impl FnOnce(&mut Self),
        otherwise: impl FnOnce(&mut Self),
    ) {
        let unless = self.unless(condition);
        then(self);
        let skip = self.push(Step::Skip { target: 0 });
        self.land(unless);
        otherwise(self);
        self.land(skip);
    }

    fn assign(&mut self, assignments: &[(Target, Expr)]) {
        let mut stores = Vec::new();
        for (target, value) in assignments {
            // What is worked out first must outlast the effects and the stores that follow.
            let keep = assignments.len() > 1 || has_effect(value);
            let hold = |this: &mut Self, reg, keep| if keep { this.held(reg, true) } else { reg };
            let index = match target {
                Target::Variable(_) => ZERO,
                Target::Element(array, index) => {
                    let index = self.operand(index);
                    let index = expressions::checked_index(self.lower, *array, index);
                    self.evaluate(index);
                    hold(self, index, keep)
                }
            };
            let from = self.operand(value);
            if let [(Target::Variable(variable), _)] = *assignments
                && let Some(steps) = sums::as_sums(self.lower, variable, from)
            {
                return steps.into_iter().for_each(|step| _ = self.push(step));
            }
            self.evaluate(from);
            let from = hold(self, from, assignments.len() > 1);
            stores.push(match *target {
                Target::Variable(variable) => Step::Store { variable, from },
                Target::Element(array, _) => Step::StoreElement { array, index, from },
            });
        }
        stores.into_iter().for_each(|store| _ = self.push(store));
    }

    fn evaluate(&mut self, reg: Reg) {
        let value = self.emit.value(&self.lower.graph, reg);
        if !value.program.is_empty() || value.fault != ZERO {
            self.push(Step::Evaluate(value));
        }
    }

    fn evaluated(&mut self, expr: &Expr) -> Reg {
        let reg = self.operand(expr);
        self.evaluate(reg);
        reg
    }

    /// A register that keeps an evaluated node's value when variables are stored, and, if `firmly`,
    /// also when the node is evaluated again.
    fn held(&mut self, from: Reg, firmly: bool) -> Reg {
        let is_safe = !firmly && self.lower.graph.node(from).op != Op::Leaf;
        if is_safe || self.lower.graph.is_constant(from) {
            return from;
        }
        let to = self.lower.graph.still(0.0);
        self.push(Step::Copy { to, from });
        to
    }

    /// The node of an expression, after steps that carry out its draws and pops from left to right.
    fn operand(&mut self, expr: &Expr) -> Reg {
        let to = if has_effect(expr) {
            self.lower.graph.still(0.0)
        } else {
            return self.lower.value(expr, Reading::Direct);
        };
        let copy = |this: &mut Self, value: &Expr| {
            let from = this.evaluated(value);
            this.push(Step::Copy { to, from });
        };
        match expr {
            Expr::Pop(queue) => _ = self.push(Step::Pop { to, queue: queue.0 }),
            Expr::Draw(distribution, operands) => {
                let mut parameters = [ZERO; 2];
                for (parameter, operand) in parameters.iter_mut().zip(operands) {
                    let value = self.evaluated(operand);
                    *parameter = if operands.len() > 1 { self.held(value, true) } else { value };
                }
                self.push(Step::Draw { to, distribution: *distribution, parameters });
            }
            Expr::If(condition, then, otherwise) => {
                self.branch(condition, |this| copy(this, then), |this| copy(this, otherwise));
            }
            Expr::Nary(op @ (NaryOp::And | NaryOp::Or), operands) => {
                let (early, late) = if *op == NaryOp::And { (ZERO, ONE) } else { (ONE, ZERO) };
                self.push(Step::Copy { to, from: early });
                let goes_on =
                    |part: &Expr| if *op == NaryOp::And { part.clone() } else { !part.clone() };
                let exits: Vec<usize> =
                    operands.iter().map(|part| self.unless(&goes_on(part))).collect();
                self.push(Step::Copy { to, from: late });
                exits.into_iter().for_each(|exit| self.land(exit));
            }
            _ => {
                let mut pure = expr.clone();
                pure.for_each_child_mut(|child| *child = self.spilled(child));
                return self.lower.value(&pure, Reading::Direct);
            }
        }
        to
    }

    /// A temporary variable that holds the expression's present value.
    fn spilled(&mut self, expr: &Expr) -> Expr {
        let value = self.evaluated(expr);
        let reg = self.held(value, true);
        Expr::Variable(self.lower.layout.variables.push(Slot { reg, whole: false }))
    }
}
