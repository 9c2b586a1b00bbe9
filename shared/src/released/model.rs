//! The modules that need no feature.

pub mod api {
    pub use crate::model::api::{
        BatchResult, BatchResults, Consistency, Export, ExportFormat, ExportStatus, Facet, FeedPage, HistoryPage,
        Identity, LedgerLeaf, LedgerLeaves, NewEntry, NewExport, NewToken, Page, Proof, Role, Settings, TableRows,
        Token, from_name, name_of,
    };
}

pub mod entry {
    use crate::edge::Result;
    pub use crate::model::entry::{Actor, Change, Context, Draft, Entry, Outcome, Stamp, Target};
    use crate::model::json::Json;
    use crate::model::redact::Redactor;
    use crate::model::time::Timestamp;

    #[doc(hidden)]
    impl Draft {
        pub fn parse(sent: Json, redactor: &Redactor) -> Result<Self> {
            Ok(Self::from_json(sent, redactor)?)
        }

        pub fn parse_text(text: &str, redactor: &Redactor) -> Result<Self> {
            Ok(Self::from_text(text, redactor)?)
        }

        pub fn set_key(&mut self, key: String) -> Result<()> {
            Ok(self.set_idempotency_key(key)?)
        }

        pub fn check_time(&self, now: Timestamp) -> Result<()> {
            Ok(self.reject_future_time(now)?)
        }

        pub fn into_entry(self, stamp: Stamp) -> Result<Entry> {
            Ok(self.finish(stamp)?)
        }
    }

    #[doc(hidden)]
    impl Outcome {
        pub fn parse(text: &str) -> Result<Self> {
            Ok(Self::from_name(text)?)
        }
    }

    pub mod fields {
        use crate::edge::{Problem, Result};
        use crate::model::json::{Json, ObjectReader};

        pub struct Fields(pub(crate) ObjectReader);

        impl Fields {
            pub fn open(path: &str, object: Json, known: &[&str]) -> Result<Self> {
                Ok(Self(ObjectReader::open(path, object, known)?))
            }

            pub fn invalid(&self, name: &str, complaint: impl std::fmt::Display) -> Problem {
                self.0.invalid(name, complaint).into()
            }

            pub fn has(&self, name: &str) -> bool {
                self.0.has(name)
            }

            pub fn verbatim(&mut self, name: &str) -> Option<Json> {
                self.0.verbatim(name)
            }

            pub fn take(&mut self, name: &str) -> Option<Json> {
                self.0.take(name)
            }

            pub fn nested(&mut self, name: &str, known: &[&str]) -> Result<Self> {
                Ok(Self(self.0.nested(name, known)?))
            }

            pub fn object(&mut self, name: &str) -> Result<Option<Json>> {
                Ok(self.0.object(name)?)
            }

            pub fn array(&mut self, name: &str) -> Result<Option<Vec<Json>>> {
                Ok(self.0.array(name)?)
            }

            pub fn text(&mut self, name: &str) -> Result<Option<String>> {
                Ok(self.0.text(name)?)
            }

            pub fn id(&mut self, name: &str, bytes: usize) -> Result<Option<String>> {
                Ok(self.0.id(name, bytes)?)
            }

            pub fn count(&mut self, name: &str, most: u32) -> Result<Option<u32>> {
                Ok(self.0.count(name, most)?)
            }
        }

        pub fn id_text(path: &str, value: &Json, bytes: usize) -> Result<String> {
            Ok(crate::model::json::id_text(path, value, bytes)?)
        }

        pub fn check_length(path: &str, text: &str, bytes: usize) -> Result<()> {
            Ok(crate::model::error::check_length(path, text, bytes)?)
        }
    }
}

pub mod events {
    use crate::edge::Result;
    pub use crate::model::events::{
        ENTRY_DETAIL_TYPE, Event, PUBLISHED_DETAIL_TYPE, PUBLISHED_SOURCE, is_cloudtrail_record, is_envelope,
    };
    use crate::model::json::Json;
    use crate::model::redact::Redactor;
    use crate::model::tenant::Tenant;

    #[doc(hidden)]
    impl Event {
        pub fn parse(envelope: Json, redactor: &Redactor) -> Result<Option<Self>> {
            Ok(Self::from_envelope(envelope, redactor)?)
        }
    }

    pub fn tenant_of(envelope: &Json) -> Result<Option<Tenant>> {
        Ok(crate::model::events::tenant_of(envelope)?)
    }
}

pub mod filter {
    use crate::edge::Result;
    pub use crate::model::filter::{Filter, NAMES};
    use crate::model::time::Timestamp;

    #[doc(hidden)]
    impl Filter {
        pub fn from_pairs<N: AsRef<str>, V: AsRef<str>>(pairs: impl IntoIterator<Item = (N, V)>) -> Result<Self> {
            Ok(Self::parse(pairs)?)
        }
    }

    pub fn bound(name: &str, value: Option<&str>, parse: fn(&str) -> Option<Timestamp>) -> Result<Option<Timestamp>> {
        Ok(crate::model::filter::time_parameter(name, value, parse)?)
    }
}

pub mod json {
    use serde_json::value::RawValue;

    use crate::edge::{Problem, Result};
    use crate::model::error::InputError;
    pub use crate::model::json::{Json, Number, WRAPPED_DEPTH, to_raw, to_text};

    #[doc(hidden)]
    impl Json {
        pub fn parse(text: &str, depth: usize) -> Result<Self> {
            Ok(Self::from_text(text, depth)?)
        }

        pub fn from_raw(raw: &RawValue, depth: usize) -> Result<Self> {
            Ok(Self::from_raw_value(raw, depth)?)
        }

        pub fn of(value: &impl serde::Serialize) -> Result<Self> {
            Ok(Self::from_value(value)?)
        }
    }

    pub fn syntax_problem(error: serde_json::Error) -> Problem {
        InputError::from(error).into()
    }

    pub fn too_deep() -> Problem {
        crate::model::json::too_deep().into()
    }
}

pub mod limits {
    pub use crate::model::limits::{
        BATCH_ENTRIES, BODY_BYTES, DEFAULT_PAGE_ITEMS, ENTRY_DEPTH, FUTURE_HOURS, ID_BYTES, MEMBER_PROJECTS,
        NAME_BYTES, PAGE_BYTES, PAGE_ITEMS, RETENTION_DAYS, SENT_ENTRY_BYTES, STORED_ENTRY_BYTES, STRING_CHARS,
        TOKEN_SECONDS,
    };
}

pub mod problem {
    #[doc(hidden)]
    pub use crate::edge::{Problem, Result};

    #[doc(hidden)]
    impl Problem {
        pub fn is_passing(&self) -> bool {
            self.is_retryable()
        }
    }
}

pub mod redact {
    pub use crate::model::redact::{REDACTED, Redactor};
}

pub mod spreadsheet {
    pub use crate::model::csv::{ENTRY_COLUMNS, guard, unguard};
}

pub mod tenant {
    use crate::edge::{Problem, Result};
    pub use crate::model::tenant::Tenant;

    #[doc(hidden)]
    impl Tenant {
        pub fn new(name: &str) -> Result<Self> {
            Ok(Self::parse(name)?)
        }
    }

    #[doc(hidden)]
    impl TryFrom<String> for Tenant {
        type Error = Problem;

        fn try_from(name: String) -> Result<Self> {
            Self::new(&name)
        }
    }

    #[doc(hidden)]
    impl std::str::FromStr for Tenant {
        type Err = Problem;

        fn from_str(name: &str) -> Result<Self> {
            Self::new(name)
        }
    }
}

pub mod text {
    pub use crate::model::text::{any_contains, first_bytes, first_chars, fold_case};
}

pub mod time {
    pub use crate::model::time::{Clock, DAY, HOUR, MINUTE, Timestamp};
}
