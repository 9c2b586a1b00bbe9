//! The module `query`.

use uuid::Uuid;

use crate::edge::Result;
use crate::model::entry::Stored;
use crate::service::App;
use crate::service::read::{self, Scope};

pub async fn entry(app: &App, scope: &Scope, id: Uuid) -> Result<Stored> {
    Ok(read::entry(app, scope, id).await?)
}

pub mod cursor {
    use crate::edge::Result;
    use crate::model::cursor::CursorCodec;
    use crate::model::filter::Filter;
    use crate::model::tenant::Tenant;

    pub struct Binding(CursorCodec);

    impl Binding {
        pub fn new(kind: &str, tenant: &Tenant, filter: &Filter) -> Self {
            Self(CursorCodec::new(kind, tenant, filter))
        }

        pub fn seal(&self, position: &str) -> String {
            self.0.encode(position)
        }

        pub fn open<T>(&self, cursor: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<T> {
            Ok(self.0.decode(cursor, parse)?)
        }
    }
}

pub mod feed {
    use crate::edge::Result;
    use crate::model::api::FeedPage;
    use crate::model::entry::Stored;
    use crate::model::filter::Filter;
    use crate::model::tenant::Tenant;
    use crate::proof::Leaf;
    use crate::service::App;
    pub use crate::service::read::feed::Start;
    use crate::service::read::{Scope, feed, sealed};

    pub async fn poll(
        app: &App,
        scope: &Scope,
        filter: &Filter,
        start: Start<'_>,
        limit: usize,
    ) -> Result<FeedPage<Stored>> {
        Ok(feed::poll(app, scope, filter, start, limit).await?)
    }

    pub async fn sealed_entries(app: &App, tenant: &Tenant, leaves: &[&Leaf]) -> Result<Vec<Option<Stored>>> {
        Ok(sealed::entries_of(app, &Scope::whole_tenant(tenant.clone()), leaves).await?)
    }
}

pub mod history {
    use crate::edge::Result;
    use crate::service::App;
    pub use crate::service::read::history::{Page, Total};
    use crate::service::read::{Query, history};

    pub async fn page(app: &App, query: Query<'_>, limit: usize) -> Result<Page> {
        Ok(history::page(app, query, limit).await?)
    }

    pub async fn total(app: &App, query: Query<'_>) -> Result<Total> {
        Ok(history::total(app, query).await?)
    }
}

pub mod scan {
    use crate::edge::{Problem, Result};
    pub use crate::model::entry::Position;
    use crate::model::entry::Stored;
    use crate::service::App;
    pub use crate::service::read::Query;
    use crate::service::read::scan;

    #[doc(hidden)]
    impl Position {
        pub fn sort_key(self) -> String {
            self.to_string()
        }
    }

    pub struct Step {
        pub position: Option<Position>,
        pub found: Result<Option<Stored>>,
    }

    pub struct Scan<'a> {
        scan: scan::Scan<'a>,
        pub rows_read: usize,
        pub bytes_read: usize,
    }

    impl<'a> Scan<'a> {
        pub fn new(app: &'a App, query: Query<'a>, rows: usize) -> Self {
            Self { scan: scan::Scan::new(app, query, rows), rows_read: 0, bytes_read: 0 }
        }

        #[must_use]
        pub fn reading_ahead(self) -> Self {
            Self { scan: self.scan.reading_ahead(), ..self }
        }

        pub fn must_fetch(&self) -> bool {
            self.scan.must_fetch()
        }

        pub async fn next(&mut self) -> Result<Option<Step>> {
            // The counts are added to, since a caller may have reset them.
            let (rows_before, bytes_before) = (self.scan.rows_read(), self.scan.bytes_read());
            let row = self.scan.next().await;
            self.rows_read += self.scan.rows_read() - rows_before;
            self.bytes_read += self.scan.bytes_read() - bytes_before;
            Ok(row?.map(|row| Step { position: row.position, found: row.found.map_err(Problem::from) }))
        }
    }
}
