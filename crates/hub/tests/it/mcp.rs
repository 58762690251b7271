//! `hub mcp`, through the official clients and through its standard input and output.

mod answers;
mod work;

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use hub_testkit::{has_program, skip_for_lack_of};
use serde_json::{Value, json};

use crate::cli::Machine;
use crate::{HUB, column};

const RELAYS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/mcp");
/// Where `.ci/run` installs the clients.
const TOOLS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../target");

/// A server, or a client that has started one.
struct Mcp {
    process: Child,
    output: BufReader<ChildStdout>,
    requests: u32,
}

impl Mcp {
    fn spawn(command: &mut Command) -> Self {
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { output: BufReader::new(process.stdout.take().unwrap()), process, requests: 0 }
    }

    /// `server` is as a client's configuration has it.
    fn through(mut relay: Command, server: &Value) -> Self {
        let args = server["args"].as_array().unwrap().iter().map(|arg| arg.as_str().unwrap());
        Self::spawn(relay.arg(server["command"].as_str().unwrap()).args(args))
    }

    /// With no client between. `script` runs first.
    fn direct(machine: &Machine, script: &str) -> Self {
        let mut mcp = Self::spawn(&mut machine.shell(&format!("{script}\nexec {HUB} mcp 2>>.git/log")));
        let client = json!({"name": "test", "version": "1"});
        let opening = json!({"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": client});
        assert!(
            mcp.ask("initialize", opening)["result"]["instructions"].as_str().unwrap().contains("untrusted")
        );
        mcp.send(json!({"method": "notifications/initialized"}));
        mcp
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = "2.0".into();
        writeln!(self.process.stdin.as_mut().unwrap(), "{message}").unwrap();
    }

    fn ask(&mut self, method: &str, params: Value) -> Value {
        self.requests += 1;
        self.send(json!({"id": self.requests, "method": method, "params": params}));
        let mut line = String::new();
        self.output.read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap()
    }

    fn tools(&mut self) -> Vec<String> {
        column(&self.ask("tools/list", json!({}))["result"]["tools"], "name")
    }

    /// The answer, with each mark shortened to a bracket.
    #[track_caller]
    fn outcome(&mut self, tool: &str, arguments: Value, is_error: bool) -> String {
        let response = self.ask("tools/call", json!({"name": tool, "arguments": arguments}));
        let text = response["result"]["content"][0]["text"].as_str().unwrap_or_else(|| panic!("{response}"));
        assert_eq!(response["result"]["isError"] == true, is_error, "{tool}: {text}");
        assert!(text.len() <= 20_000, "{}", text.len());
        let Some((_, rest)) = text.split_once("<untrusted-") else { return text.to_owned() };
        let tag = format!("untrusted-{rest:.6}");
        text.replace(&format!("</{tag}>"), "»")
            .replace(&format!("<{tag}>"), "«")
            .replace(&format!("<{tag} "), "«")
    }

    #[track_caller]
    fn call(&mut self, tool: &str, arguments: Value) -> String {
        self.outcome(tool, arguments, false)
    }

    #[track_caller]
    fn says(&mut self, tool: &str, arguments: Value, expected: &[&str]) -> String {
        let text = self.call(tool, arguments);
        expected.iter().for_each(|part| assert!(text.contains(part), "{tool} lacks {part:?}:\n{text}"));
        text
    }

    #[track_caller]
    fn refuses(&mut self, tool: &str, arguments: Value, complaint: &str) {
        let text = self.outcome(tool, arguments, true);
        assert!(text.contains(complaint), "{tool}: {text}");
    }
}

impl Drop for Mcp {
    /// Ending its input must be enough to end it.
    fn drop(&mut self) {
        drop(self.process.stdin.take());
        assert!(self.process.wait().unwrap().success() || std::thread::panicking());
    }
}

fn python_client() -> Option<Command> {
    let python = format!("{TOOLS}/python/bin/python");
    if !Path::new(&python).exists() {
        skip_for_lack_of("PyPI's mcp in target/python");
        return None;
    }
    let mut relay = Command::new(python);
    relay.arg(format!("{RELAYS}/relay.py"));
    Some(relay)
}

fn typescript_client() -> Option<Command> {
    let modules = format!("{TOOLS}/node/node_modules");
    if !Path::new(&modules).join("@modelcontextprotocol/sdk").exists() {
        skip_for_lack_of("npm's @modelcontextprotocol/sdk in target/node");
        return None;
    }
    let mut relay = Command::new("node");
    relay.env("NODE_PATH", modules).arg(format!("{RELAYS}/relay.cjs"));
    has_program("node").then_some(relay)
}
