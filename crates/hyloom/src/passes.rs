//! The passes that [`Settings`] ask for, in their order: values, product, policy, partition, clocks.
//! Those that only a conversion asks for are in `convert`.

use hyloom_ir::keyword::SET;
use hyloom_ir::{
    Automaton, Diagnostic, Expr, Factor, FreshNames, Objective, Policy, Sense, Span, Validated,
    product,
};
use hyloom_lattice::{Choice, ChoiceError, Lattice, Partitioned, mean_clocks};

use crate::error::Problem;
use crate::{ErrorKind, Jumps, Settings, frozen, observe};

/// Makes the model that the engine, the writers and the analyses see.
pub fn run(
    mut factors: Vec<Factor>,
    settings: &Settings,
    notes: &mut Vec<Diagnostic>,
) -> Result<Validated, Problem> {
    let unplaced = set_in_factors(&mut factors, &settings.set)?;
    let (mut automaton, renamings) = product(factors)?;
    notes.extend(renamings);
    // What is left may be a name that the product qualified.
    for (name, value) in unplaced {
        if !automaton.set(name, *value) {
            return Err(unknown_value(&automaton, name));
        }
    }
    choose_policy(&mut automaton, settings)?;
    settings.measures.iter().try_for_each(|chosen| chosen.apply(&mut automaton))?;
    let mut model = automaton.validate()?;
    notes.extend(frozen::warnings(&model));
    if let Some(list) = &settings.continuous {
        let partitioned = partition(&model, list)?;
        notes.extend(partitioned.notes);
        model = partitioned.model;
    }
    if settings.jumps == Some(Jumps::Mean) {
        model = mean_clocks(&model, !settings.bare_clocks)?;
    }
    Ok(model)
}

/// Sets each value in every factor that has its name, and returns those that none has.
fn set_in_factors<'a>(
    factors: &mut [Factor],
    values: &'a [(String, f64)],
) -> Result<Vec<&'a (String, f64)>, Problem> {
    let mut unplaced = Vec::new();
    for entry @ (name, value) in values {
        if value.is_nan() {
            let error = Diagnostic::error(Span::default(), format!("`{name}` is set to NaN"));
            return Err(Problem::new(ErrorKind::Usage, error.with_hint("give it a number")));
        }
        if !factors
            .iter_mut()
            .fold(false, |found, factor| factor.automaton.set(name, *value) | found)
        {
            unplaced.push(entry);
        }
    }
    let inferring = factors.iter_mut().filter(|factor| factor.infers_types && !values.is_empty());
    inferring.for_each(|factor| hyloom_sccp::settle(&mut factor.automaton));
    Ok(unplaced)
}

/// The names that can be given a value.
pub fn settable(model: &Automaton) -> impl Iterator<Item = &str> {
    let variables = model.variables.iter().filter(|variable| variable.owner.is_none());
    model
        .constants
        .iter()
        .map(|constant| &*constant.name)
        .chain(variables.map(|variable| &*variable.name))
}

pub fn unknown_value(model: &Automaton, name: &str) -> Problem {
    let Some(definition) = model.definitions.iter().find(|definition| definition.name == name)
    else {
        let mut problem = Problem::unknown("constant or variable", name, settable(model));
        let shaping =
            model.constants.iter().find(|constant| constant.structural && name.contains('['));
        problem.diagnostics.extend(shaping.map(|constant| {
            let text = format!(
                "`{}` shapes the model, so {SET} it to a value that gives `{name}`",
                constant.name
            );
            Diagnostic::note(Span::default(), text)
        }));
        return problem;
    };
    let message = format!("`{name}` cannot be set, since it is computed from other values");
    let error = Diagnostic::error(definition.span, message).with_hint("set what it depends on");
    Problem::new(ErrorKind::Usage, error)
}

fn choose_policy(automaton: &mut Automaton, settings: &Settings) -> Result<(), Problem> {
    let selection = &mut automaton.selection;
    selection.relax |= settings.relax;
    if let Some(name) = &settings.policy {
        selection.check_policy(name).map_err(|error| Problem::new(ErrorKind::Usage, error))?;
        selection.chosen = Some(name.clone());
    }
    if !settings.priority.is_empty() {
        serve_in_order(automaton, &settings.priority);
    }
    Ok(())
}

/// Declares and chooses a policy that maximises the speed of each of these transitions in turn.
fn serve_in_order(automaton: &mut Automaton, names: &[String]) {
    let ids = names.iter().filter_map(|name| automaton.transitions.find(|flow| flow.name == *name));
    let objectives = ids.map(|id| Objective { sense: Sense::Maximize, value: Expr::Speed(id) });
    let (objectives, selection) = (objectives.collect(), &mut automaton.selection);
    let name = selection.policy_names().collect::<FreshNames>().take("order");
    selection.chosen = Some(name.clone());
    selection
        .policies
        .insert(0, Policy { name, objectives, lookahead: None, span: Span::default() });
}

fn partition(model: &Validated, list: &str) -> Result<Partitioned, Problem> {
    let lattice = Lattice::new(model);
    let mut partitioned = lattice.apply(&choose(&lattice, list)?)?;
    // The notes are on flows that become jumps or fail to, which is not what was asked.
    if list.trim() == "all" {
        partitioned.notes.clear();
    }
    Ok(partitioned)
}

/// Reads the value of `--continuous`, which may be pasted from `explore`'s column of that name.
pub fn choose(lattice: &Lattice, list: &str) -> Result<Choice, Problem> {
    let spaced = || lattice.choose(&observe::words(list).collect::<Vec<_>>().join(","));
    lattice.choose(list).or_else(|error| spaced().map_err(|_| error)).map_err(|error| match error {
        ChoiceError::Usage { message, hint } => {
            let error = Diagnostic::error(Span::default(), message).with_hint(hint);
            Problem::new(ErrorKind::Usage, error)
        }
        ChoiceError::Fixed(errors) => errors.into(),
    })
}
