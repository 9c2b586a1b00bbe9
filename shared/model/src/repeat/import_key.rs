//! The key of an imported row that came without one.

/// Raise it in a release that reads or redacts any row in another way. Keys of this generation are trusted to tell
/// rows apart, and only entries with earlier ones are compared with the rows of an import.
const GENERATION: u32 = 3;
/// Formats 1 and 2 wrote no number.
const UNNUMBERED: u32 = 2;

/// `import3:<hash of the content>:<how often the file has had that content>`.
#[derive(Clone, Copy)]
pub struct ImportKey<'a> {
    generation: u32,
    hash: &'a str,
    pub occurrence: u32,
}

impl<'a> ImportKey<'a> {
    pub fn new(hash: &'a str, occurrence: u32) -> Self {
        Self { generation: GENERATION, hash, occurrence }
    }

    pub fn parse(key: &'a str) -> Option<Self> {
        let (generation, rest) = key.strip_prefix("import")?.split_once(':')?;
        let (hash, occurrence) = rest.split_once(':')?;
        let generation = if generation.is_empty() { UNNUMBERED } else { generation.parse().ok()? };
        Some(Self { generation, hash, occurrence: occurrence.parse().ok()? })
    }

    pub fn is_earlier(self) -> bool {
        self.generation < GENERATION
    }

    /// The keys that earlier releases gave the row, if they made the same entry of it.
    pub fn earlier(self) -> impl Iterator<Item = Self> {
        (UNNUMBERED..GENERATION).map(move |generation| Self { generation, ..self })
    }
}

impl std::fmt::Display for ImportKey<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let number = if self.generation == UNNUMBERED { String::new() } else { self.generation.to_string() };
        write!(f, "import{number}:{}:{}", self.hash, self.occurrence)
    }
}
