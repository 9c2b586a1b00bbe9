//! One deed for each mutation of a GraphQL request.

use std::collections::{HashMap, HashSet};

use annal_model::entry::Target;
use graphql_parser::query::{self, Definition, OperationDefinition, Selection, parse_query};
use serde_json::Value;

use super::answer::{complaint_in, id_of, list_of, outcome_of_errors, record_in};
use super::deed::Deed;
use super::submitted::{Submitted, Values, first_text};
use super::verdict::{Evidence, SUCCESS, Verdict};

/// A request with more is one deed, so that it cannot fill the queue.
const MUTATIONS: usize = 100;
/// A variable can be used many times, and each use is a copy.
const VARIABLE_BYTES: usize = 1 << 20;

struct Call {
    name: String,
    alias: String,
    arguments: Values,
}

/// Empty for a query.
pub(super) fn deeds(submitted: &Values, evidence: &Evidence) -> Vec<Deed> {
    // A variable's name need not tell that it is a secret, so none is recorded.
    each_mutation(submitted, evidence).unwrap_or_else(|| vec![whole_request(evidence.of_change(false))])
}

pub(super) fn whole_request(verdict: Verdict) -> Deed {
    Deed::new("graphql", of_kind("graphql".into()), verdict, Submitted { values: Values::new(), is_cut: true })
}

fn each_mutation(submitted: &Values, evidence: &Evidence) -> Option<Vec<Deed>> {
    let answered = evidence.answer.map_or(&Value::Null, |answer| &answer.json);
    let exchanges: Vec<_> = match submitted.get("body") {
        Some(Value::Array(batch)) if !submitted.contains_key("query") => {
            batch.iter().enumerate().map(|(index, request)| (request.as_object(), &answered[index])).collect()
        }
        _ => vec![(Some(submitted), answered)],
    };
    let mut deeds = Vec::new();
    for (request, answer) in exchanges {
        let calls = mutations_in(request?).filter(|calls| deeds.len() + calls.len() <= MUTATIONS)?;
        deeds.extend(calls.into_iter().map(|call| deed_of(call, answer, evidence)));
    }
    Some(deeds)
}

fn deed_of(call: Call, answer: &Value, evidence: &Evidence) -> Deed {
    let value = &answer["data"][&call.alias];
    let errors = list_of(&answer["errors"]).iter().filter(|error| match list_of(&error["path"]) {
        [] => value.is_null(),
        [only] => *only == call.alias,
        _ => false,
    });
    // An error further down, or in a later mutation, takes the value away from one that has run.
    let by_value =
        if value.is_null() || value == false { Err("its answer does not say whether it ran") } else { SUCCESS };
    let complaint = outcome_of_errors(errors).or_else(|| complaint_in(value));
    let verdict = evidence.by_status().or(complaint.map(Ok)).unwrap_or(by_value);

    let record = record_in(value).filter(|_| verdict == SUCCESS);
    let kind = record.and_then(|record| first_text(record, &["__typename"])).unwrap_or_else(|| call.name.clone());
    // The caller chooses what the answer's fields are called, so an id among the arguments counts first.
    let id = id_of(&call.arguments).or_else(|| record.and_then(id_of));
    let submitted = Submitted { values: call.arguments, is_cut: false };
    let mut deed = Deed::new(&format!("graphql.{}", call.name), of_kind(kind), verdict, submitted);
    deed.set_id(id);
    deed
}

fn of_kind(kind: String) -> Target {
    Target { kind: Some(kind), ..Target::default() }
}

/// `None` if they cannot be told, as for a persisted query.
fn mutations_in(request: &Values) -> Option<Vec<Call>> {
    let document = parse_query::<&str>(request.get("query")?.as_str()?).ok()?;
    let wanted = request.get("operationName").and_then(Value::as_str).filter(|name| !name.is_empty());
    let (mut fragments, mut operations) = (HashMap::new(), Vec::new());
    for definition in &document.definitions {
        let (name, mutations) = match definition {
            Definition::Fragment(fragment) => {
                fragments.insert(fragment.name, &fragment.selection_set.items);
                continue;
            }
            Definition::Operation(OperationDefinition::Mutation(one)) => (one.name, &one.selection_set.items[..]),
            Definition::Operation(OperationDefinition::Query(one)) => (one.name, &[][..]),
            Definition::Operation(OperationDefinition::Subscription(one)) => (one.name, &[][..]),
            Definition::Operation(OperationDefinition::SelectionSet(_)) => (None, &[][..]),
        };
        operations.extend((wanted.is_none() || name == wanted).then_some(mutations));
    }
    let [selections] = operations[..] else { return None };

    let mut variables = Variables { given: request.get("variables").unwrap_or(&Value::Null), room: VARIABLE_BYTES };
    let (mut calls, mut aliases) = (Vec::new(), HashSet::new());
    let mut unread: Vec<_> = selections.iter().rev().collect();
    while let Some(selection) = unread.pop() {
        match selection {
            Selection::InlineFragment(fragment) => unread.extend(fragment.selection_set.items.iter().rev()),
            Selection::FragmentSpread(spread) => {
                unread.extend(fragments.remove(spread.fragment_name).into_iter().flatten().rev());
            }
            Selection::Field(field) => {
                let alias = field.alias.unwrap_or(field.name);
                if field.name != "__typename" && aliases.insert(alias) {
                    let arguments = variables.members(field.arguments.iter().map(|(name, value)| (name, value)))?;
                    calls.push(Call { name: field.name.into(), alias: alias.into(), arguments });
                }
            }
        }
    }
    Some(calls)
}

type Literal<'a> = query::Value<'a, &'a str>;

struct Variables<'a> {
    given: &'a Value,
    room: usize,
}

impl Variables<'_> {
    /// `None` if they take too much room.
    fn members<'l, 't: 'l>(&mut self, members: impl Iterator<Item = (&'l &'t str, &'l Literal<'t>)>) -> Option<Values> {
        let given = self.given;
        members
            .filter(|(_, value)| !matches!(value, Literal::Variable(name) if given.get(name).is_none()))
            .map(|(name, value)| Some(((*name).into(), self.value(value)?)))
            .collect()
    }

    /// A variable's value stands under its argument's name, by which Annal knows a secret.
    fn value(&mut self, literal: &Literal) -> Option<Value> {
        Some(match literal {
            Literal::Variable(name) => {
                self.room = self.room.checked_sub(self.given[name].to_string().len())?;
                self.given[name].clone()
            }
            Literal::Int(number) => number.as_i64().into(),
            Literal::Float(number) => (*number).into(),
            Literal::String(text) => text.as_str().into(),
            Literal::Boolean(truth) => (*truth).into(),
            Literal::Null => Value::Null,
            Literal::Enum(name) => (*name).into(),
            Literal::List(items) => items.iter().map(|item| self.value(item)).collect::<Option<_>>()?,
            Literal::Object(members) => self.members(members.iter())?.into(),
        })
    }
}
