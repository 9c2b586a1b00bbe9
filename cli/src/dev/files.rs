//! The embedded S3, in a directory.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use annal_shared::model::{DAY, HOUR};
use annal_shared::service::App;
use annal_shared::service::config::Config;
use annal_shared::store::aws::LOCAL_CREDENTIAL;
use anyhow::{Result, anyhow};
use axum::error_handling::HandleError;
use axum::http::StatusCode;
use axum::middleware::map_response;
use axum::response::Response;
use s3s::auth::SimpleAuth;
use s3s::service::S3ServiceBuilder;

pub(super) fn router(root: &Path, config: &Config) -> Result<axum::Router> {
    for bucket in [&config.export_bucket, &config.checkpoint_bucket, &config.search_bucket] {
        std::fs::create_dir_all(root.join(bucket))?;
    }
    let mut service = S3ServiceBuilder::new(
        s3s_fs::FileSystem::new(root).map_err(|error| anyhow!("cannot open {}: {error:?}", root.display()))?,
    );
    service.set_auth(SimpleAuth::from_single(LOCAL_CREDENTIAL, LOCAL_CREDENTIAL));
    let service = HandleError::new(service.build(), async |_| StatusCode::INTERNAL_SERVER_ERROR);
    let cors = [("access-control-allow-origin", "*"), ("access-control-expose-headers", "content-disposition")];
    Ok(axum::Router::new()
        .fallback_service(service)
        .layer(map_response(move |response: Response| async move { (cors, response) })))
}

/// Does what the export bucket's lifecycle rule does on AWS.
pub(super) async fn expire_exports(root: PathBuf, app: Arc<App>) {
    let lifetime = Duration::from_secs(u64::from(app.config.export_days) * DAY.unsigned_abs());
    loop {
        let folders = std::fs::read_dir(root.join(&app.config.export_bucket)).into_iter().flatten().flatten();
        for file in folders.flat_map(|folder| std::fs::read_dir(folder.path())).flatten().flatten() {
            let age = file.metadata().and_then(|file| file.modified()).ok().and_then(|time| time.elapsed().ok());
            if age > Some(lifetime)
                && let Err(error) = std::fs::remove_file(file.path())
            {
                tracing::warn!(%error, "an expired export was not deleted");
            }
        }
        tokio::time::sleep(Duration::from_secs(HOUR.unsigned_abs())).await;
    }
}
