//! A program's agents, what each continues as, and which of them are simple (Definition 12).

use hyloom_ir::{Diagnostic, Expr, Span};
use hyloom_syntax::{Builder, Expansion, Path, Scope, Space, Symbol};
use petgraph::unionfind::UnionFind;

use crate::notation::{Action, Copies, Statement};

const AGENT: &str = "agent";

/// Agents by their number, each once, with its number of copies.
pub type Composition = Vec<(usize, Expr)>;

pub struct Agent<'a> {
    pub name: String,
    pub path: &'a Path,
    pub scope: Scope,
    /// Whether its column is left out of the default output.
    pub hidden: bool,
    pub actions: &'a [Action],
    /// What each action continues as.
    pub continuations: Vec<Composition>,
    /// Its copies at the start.
    pub copies: Expr,
    /// The agent that starts its sequential component. None if it needs the counter form.
    pub root: Option<usize>,
}

pub struct Program<'a> {
    pub agents: Vec<Agent<'a>>,
}

impl<'a> Program<'a> {
    pub fn resolve(builder: &mut Builder<'a>, expansion: &Expansion<'a, Statement>) -> Self {
        let mut agents = Vec::new();
        for item in &expansion.items {
            let Statement::Agent { name: path, hidden, actions } = item.statement else { continue };
            let (scope, symbol) = (item.scope, Symbol::Own(AGENT, agents.len()));
            let Ok(name) = builder.declare(scope, path, symbol) else { continue };
            let (hidden, continuations, copies) = (*hidden, Vec::new(), Expr::ZERO);
            agents.push(Agent {
                name,
                path,
                scope,
                hidden,
                actions,
                continuations,
                copies,
                root: None,
            });
        }
        for agent in &mut agents {
            let continuation =
                |action: &Action| composition(builder, agent.scope, &action.continuation);
            agent.continuations = agent.actions.iter().map(continuation).collect();
        }
        let mut has_init = false;
        for item in &expansion.items {
            let Statement::Init(parts) = item.statement else { continue };
            has_init = true;
            for (at, copies) in composition(builder, item.scope, parts) {
                add(&mut agents[at].copies, copies);
            }
        }
        if let Some(first) = agents.first().filter(|_| !has_init && !builder.has_errors()) {
            let error = Diagnostic::error(first.path.span, "the program starts no agent");
            builder.report(error.with_hint(format!("add a line such as `init {}`", first.name)));
        }
        let mut program = Self { agents };
        program.find_roots();
        program
    }

    /// Agents that continue as one another are one sequential component, if one copy of one of
    /// them starts and none forks.
    fn find_roots(&mut self) {
        let mut families = UnionFind::<usize>::new(self.agents.len());
        for (at, agent) in self.agents.iter().enumerate() {
            agent.continuations.iter().flatten().for_each(|next| _ = families.union(at, next.0));
        }
        let families = families.into_labeling();
        let mut started = vec![Vec::new(); families.len()];
        let mut is_sequential = vec![true; families.len()];
        for (at, agent) in self.agents.iter().enumerate() {
            let is_single = |next: &Composition| {
                next.len() < 2 && next.iter().all(|(_, copies)| copies.is_one())
            };
            is_sequential[families[at]] &= agent.continuations.iter().all(is_single)
                && (agent.copies.is_zero() || agent.copies.is_one());
            started[families[at]].extend(agent.copies.is_one().then_some(at));
        }
        for (agent, family) in self.agents.iter_mut().zip(families) {
            agent.root = match started[family][..] {
                [root] if is_sequential[family] => Some(root),
                _ => None,
            };
        }
    }

    /// Names the first agent that can never run.
    pub fn warnings(&self) -> Option<Diagnostic> {
        let mut runs = vec![false; self.agents.len()];
        let mut found: Vec<_> =
            (0..runs.len()).filter(|&at| !self.agents[at].copies.is_zero()).collect();
        let starts_any = !found.is_empty();
        while let Some(at) = found.pop() {
            if !std::mem::replace(&mut runs[at], true) {
                found.extend(self.agents[at].continuations.iter().flatten().map(|next| next.0));
            }
        }
        let idle = &self.agents[runs.iter().position(|runs| !runs).filter(|_| starts_any)?];
        let warning =
            Diagnostic::warning(idle.path.span, format!("the agent `{}` never runs", idle.name));
        Some(warning.with_hint("start it in `init`, or let an action continue as it"))
    }
}

fn add(total: &mut Expr, more: Expr) {
    *total = match (std::mem::replace(total, Expr::ZERO), more) {
        (Expr::Number(a), Expr::Number(b)) => Expr::Number(a + b),
        (a, b) => a + b,
    };
}

fn composition(builder: &mut Builder, scope: Scope, parts: &[Copies]) -> Composition {
    let mut copies = std::collections::BTreeMap::new();
    for Copies { factors, agent } in parts {
        let count =
            factors.iter().fold(Expr::ONE, |count, factor| count * builder.expr(scope, factor));
        let span = factors.first().map_or(agent.span, |factor| factor.span);
        let count = checked(builder, count, span);
        if let Ok(Symbol::Own(_, at)) = builder.resolve(scope, agent, &[Space::Own(AGENT)]) {
            add(copies.entry(at).or_insert(Expr::ZERO), count);
        }
    }
    copies.into_iter().filter(|(_, count)| !count.is_zero()).collect()
}

fn checked(builder: &mut Builder, count: Expr, span: Span) -> Expr {
    let Some(value) = count.evaluate(&mut |_| None) else { return count };
    let whole = hyloom_ir::rounding::whole(value).filter(|&copies| copies >= 0.0);
    whole.map_or_else(
        || {
            let error =
                Diagnostic::error(span, format!("there cannot be {value} copies of an agent"));
            builder.report(error.with_hint("use a whole number from 0 up"));
            Expr::ONE
        },
        Expr::Number,
    )
}
