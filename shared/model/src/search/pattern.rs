//! A whole value, in which a star stands for any text.

/// The folded texts between the stars. There is at least one.
#[derive(Clone, Debug, PartialEq)]
pub struct Pattern(Vec<String>);

impl Pattern {
    pub(super) fn new(mut parts: Vec<String>) -> Self {
        // Stars in a row mean no more than one, and each would be tried on every value.
        let between = 1..parts.len().max(2) - 1;
        if !between.is_empty() {
            parts.extract_if(between, |part| part.is_empty()).for_each(drop);
        }
        Self(parts)
    }

    /// Matches the values that have `part` anywhere.
    pub fn containing(part: &str) -> Self {
        Self(vec![String::new(), part.into(), String::new()])
    }

    /// The only value that matches, where there is no star.
    pub fn literal(&self) -> Option<&str> {
        if let [whole] = &self.0[..] { Some(whole) } else { None }
    }

    /// What every matching value starts with.
    pub fn start(&self) -> &str {
        &self.0[0]
    }

    /// The pattern for the paths below those that this one matches.
    pub(super) fn children(&self) -> Self {
        let mut parts = self.0.clone();
        parts.last_mut().expect("there is at least one part").push('.');
        parts.push(String::new());
        Self(parts)
    }

    pub fn matches(&self, folded: &str) -> bool {
        let [first, middle @ .., last] = &self.0[..] else { return self.0[0] == folded };
        let inner = folded.strip_prefix(first.as_str()).and_then(|rest| rest.strip_suffix(last.as_str()));
        inner.is_some_and(|inner| {
            middle.iter().try_fold(inner, |rest, part| Some(rest.split_once(part.as_str())?.1)).is_some()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_text() {
        for (pattern, matching, other) in [
            ("user", "user", "users"),
            ("user.*", "user.", "user"),
            ("*.viewed", "task.viewed", "task.viewed.twice"),
            ("a*a", "aa", "a"),
            ("a***b", "axb", "axc"),
            ("*b*c*", "abxcd", "acb"),
        ] {
            let pattern = Pattern::new(pattern.split('*').map(String::from).collect());
            assert!(pattern.matches(matching) && !pattern.matches(other), "{pattern:?}");
        }
        assert_eq!(Pattern::new(vec![String::new(); 4000]), Pattern::new(vec![String::new(); 2]));
    }
}
