//! The verifier keys that this user has trusted, by address and tenant, as SSH remembers hosts.

use std::path::PathBuf;

use annal_shared::proof::checkpoint::VerifierKey;
use anyhow::{Context, Result, bail};
use sha2::{Digest, Sha256};

use crate::args::Api;
use crate::files::write_durably;

/// The file for one log. It holds the key, and a hash of the credential with which that was last seen.
pub(super) struct KnownKey {
    path: PathBuf,
    credential: String,
    is_on_this_machine: bool,
}

impl KnownKey {
    pub(super) fn of(api: &Api, key: &VerifierKey) -> Result<Self> {
        let hash = |text: &str| hex::encode(&Sha256::digest(text)[..16]);
        let folder =
            ["XDG_STATE_HOME", "LOCALAPPDATA"].into_iter().filter_map(std::env::var_os).find(|path| !path.is_empty());
        let folder = folder.map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".local/state")));
        let folder = folder.context("there is no home folder to remember the key in; pass --verifier-key")?;
        let (url, credential) = api.address_and_key()?;
        let url = reqwest::Url::parse(&url).context("the API's address is no URL")?;
        let tenant = key.tenant().context("the verifier key is not one of Annal's")?;
        Ok(Self {
            path: folder
                .join("annal/verifier-keys")
                .join(hash(&format!("{}\n{tenant}", url.as_str().trim_end_matches('/')))),
            credential: hash(&credential),
            is_on_this_machine: matches!(url.host_str(), Some("127.0.0.1" | "localhost" | "[::1]")),
        })
    }

    /// Returns whether `offered` is known, and fails if another key is.
    pub(super) fn check(&self, offered: &VerifierKey) -> Result<bool> {
        let text = match std::fs::read_to_string(&self.path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(false),
            text => text.with_context(|| format!("cannot read {}", self.path.display()))?,
        };
        let (known, credential) = text.trim().split_once('\n').unwrap_or((text.trim(), ""));
        // On new data, `annal dev` has a new key, and no earlier credential works.
        let is_dev_afresh = self.is_on_this_machine && known.contains("/annal-dev/") && credential != self.credential;
        if known != offered.as_str() && !is_dev_afresh {
            bail!(
                "the server's verifier key has changed, so its log may have been replaced. It was {known}, and is now \
                {}. If the stack's operator confirms the new one, pass it once as --verifier-key",
                offered.as_str()
            );
        }
        Ok(known == offered.as_str())
    }

    pub(super) fn remember(&self, key: &VerifierKey) -> Result<()> {
        let text = format!("{}\n{}\n", key.as_str(), self.credential);
        let write = || {
            self.path.parent().map(std::fs::create_dir_all).transpose()?;
            write_durably(&self.path, text.as_bytes())
        };
        write().with_context(|| format!("cannot remember the key in {}; pass --verifier-key", self.path.display()))
    }
}
