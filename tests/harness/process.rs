//! Running the `annal` program.

use std::path::Path;
use std::process::Stdio;

use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, Command};

use crate::Api;

#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    /// Checks the exit status, and returns standard output.
    #[track_caller]
    pub fn exits(&self, code: i32) -> &str {
        assert_eq!(self.code, code, "{self:#?}");
        &self.out
    }

    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(self.out.contains(text) || self.err.contains(text), "{text:?} is not in {self:#?}");
        self
    }
}

/// Where `annal` remembers verifier keys. Each credential has a place of its own, since tests reuse ports.
pub fn state_home(api: &Api) -> std::path::PathBuf {
    use sha2::Digest;
    let programs = std::env::current_exe().unwrap().with_file_name("annal-state");
    programs.join(hex::encode(&sha2::Sha256::digest(&api.key)[..8]))
}

/// Runs `program` with the connection of `api` in its environment, and nothing of the user's own.
pub async fn run_annal(program: &str, api: &Api, args: &[&str], input: &[u8]) -> Ran {
    let mut command = Command::new(program);
    command
        .args(args)
        .env_clear()
        .env("PATH", std::env::var_os("PATH").unwrap())
        .env("XDG_STATE_HOME", state_home(api))
        .env("AWS_EC2_METADATA_DISABLED", "true");
    command
        .env("ANNAL_URL", &api.url)
        .env("ANNAL_KEY", &api.key)
        .envs(api.tenant.iter().map(|tenant| ("ANNAL_TENANT", tenant)));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A program that refuses its arguments does not read its input.
    drop(child.stdin.take().unwrap().write_all(input).await);
    let output = child.wait_with_output().await.unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Ran { code: output.status.code().unwrap_or(-1), out, err }
}

/// `annal dev` as a process of its own, which adds its log to `log` in the data directory. Dropping it kills it.
pub struct DevProcess {
    pub ready: Value,
    pub api: Api,
    pub child: Child,
}

impl DevProcess {
    pub async fn start(program: &str, data: &Path, args: &[&str]) -> Self {
        Self::with_variables(program, data, args, &[]).await
    }

    /// `options` has the members that `annal-under-test` reads.
    pub async fn with_options(program: &str, data: &Path, options: &Value) -> Self {
        let mut options = options.clone();
        options["data"] = data.to_str().into();
        Self::with_variables(program, data, &[], &[("DEV_OPTIONS", &options.to_string())]).await
    }

    pub async fn with_variables(program: &str, data: &Path, args: &[&str], variables: &[(&str, &str)]) -> Self {
        let mut command = Command::new(program);
        command.envs(variables.iter().copied());
        command.args(["dev", "--json", "--data"]).arg(data).args(args);
        if !args.contains(&"--port") {
            command.args(["--port", "0"]);
        }
        std::fs::create_dir_all(data).unwrap();
        let log = std::fs::File::options().create(true).append(true).open(data.join("log")).unwrap();
        let mut child = command.stdout(Stdio::piped()).stderr(log).kill_on_drop(true).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next_line().await.unwrap();
        let ready: Value = serde_json::from_str(&line.expect("annal dev starts")).unwrap();
        Self { api: Api::new(ready["url"].as_str().unwrap(), ready["service_key"].as_str().unwrap()), ready, child }
    }

    /// With SIGKILL, so that nothing is flushed or finished.
    pub async fn kill(&mut self) {
        self.child.kill().await.unwrap();
    }
}
