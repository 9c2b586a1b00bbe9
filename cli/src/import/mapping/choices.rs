//! What must be the same in all rows of a file, and so is settled by the first pass.

use std::collections::BTreeMap;

/// Columns that may name a party, such as `user_id` and `user_email`.
#[derive(Clone)]
pub(super) struct Family {
    pub name: &'static str,
    /// A lower one overrules a higher.
    pub rank: usize,
    /// One of its columns, for messages.
    pub column: String,
}

#[derive(Default)]
pub(in crate::import) struct Choices {
    /// For each party, the families of the best rank that the file has had.
    families: BTreeMap<&'static str, Vec<Family>>,
    /// Whether targets have ids such as `2.1`, beside which `2.0` is no whole number.
    has_versions_for_ids: bool,
    /// Whether rows were read before a choice took its present value.
    pub were_revised: bool,
}

impl Choices {
    /// The family that names `party` in this file. A row without it has no such party, whatever else it has.
    pub(super) fn family(&mut self, party: &'static str, in_row: Vec<Family>) -> Option<&'static str> {
        let best = self.families.entry(party).or_default();
        for family in in_row {
            match best.first() {
                Some(first) if first.rank > family.rank => (*best, self.were_revised) = (vec![family], true),
                Some(first) if first.rank < family.rank || best.iter().any(|known| known.name == family.name) => {}
                _ => best.push(family),
            }
        }
        best.first().map(|family| family.name)
    }

    pub(super) fn has_versions_for_ids(&mut self, shows_one: bool) -> bool {
        self.were_revised |= shows_one && !self.has_versions_for_ids;
        self.has_versions_for_ids |= shows_one;
        self.has_versions_for_ids
    }

    /// Refuses a file in which a party would be a guess.
    pub(in crate::import) fn check(&self) -> Result<(), String> {
        for (party, families) in &self.families {
            match &families[..] {
                [Family { column: first, .. }, Family { column: second, .. }, ..] => {
                    return Err(format!(
                        "`{first}` and `{second}` can both be the {party}; say which with --map {party}.id={first} or \
                        --map {party}.id={second}"
                    ));
                }
                [Family { name: "", column, .. }] => {
                    return Err(format!(
                        "`{column}` can be the {party}'s or somebody else's; say which with --map {party}.id={column} \
                        or --map {party}.id="
                    ));
                }
                _ => {}
            }
        }
        Ok(())
    }
}
