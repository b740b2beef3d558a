//! The JSON API: requests, and the replies to them.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tapsim_host::Issuer;

use super::remote::Remote;
use crate::Error;

/// The longest request, in bytes.
pub(super) const LONGEST_REQUEST: usize = 64 * 1024;

/// The variants without fields have braces, or serde would let unknown fields pass.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Request {
    List {},
    Stats {},
    Set {
        link: String,
        set: toml::Table,
    },
    Handover {
        ue: String,
        cell: String,
    },
    Start {
        app: toml::Table,
    },
    Mark {
        text: String,
    },
    Stop {},
    /// The way into a real node, for `tapsim exec`.
    Enter {
        node: String,
    },
    /// After its reply the connection carries pcapng.
    Capture {
        name: String,
    },
}

impl Request {
    pub(super) fn parse(text: &[u8]) -> Result<Self, Error> {
        serde_json::from_slice(text).map_err(|error| {
            Error::input(format!("this is not a request: {error}"))
                .hint(r#"send one JSON object on a line, such as {"command": "list"}"#)
        })
    }

    /// Carries out any request that has a plain reply. Results become JSON on this thread.
    pub(super) fn perform(self, remote: &Remote, issuer: Issuer) -> Result<Value, Error> {
        match self {
            Self::List {} => to_json(remote.ask(|console| Ok(console.listing()))),
            Self::Stats {} => to_json(remote.ask(|console| Ok(console.stats()))),
            Self::Set { link, set } => {
                to_json(remote.ask(move |console| console.set(link, set, issuer)))
            }
            Self::Handover { ue, cell } => {
                to_json(remote.ask(move |console| console.handover(ue, cell, issuer)))
            }
            Self::Start { app } => to_json(remote.ask(move |console| console.start(app, issuer))),
            Self::Mark { text } => to_json(remote.ask(|console| console.mark(text))),
            Self::Stop {} => to_json(remote.ask(|console| Ok(console.stop()))),
            Self::Enter { node } => {
                to_json(remote.ask(move |console| console.namespace_handle(&node)))
            }
            Self::Capture { .. } => Err(Error::input("`capture` needs the control socket")),
        }
    }
}

pub(super) fn to_json(result: Result<impl Serialize, Error>) -> Result<Value, Error> {
    serde_json::to_value(result?).map_err(Error::run)
}

/// One line of JSON.
pub(super) fn reply(outcome: Result<Value, Error>) -> String {
    let reply = match outcome {
        Ok(result) => Value::from_iter([("ok", true.into()), ("result", result)]),
        Err(error) => {
            json!({ "ok": false, "error": error.to_string(), "bad_input": error.is_bad_input() })
        }
    };
    format!("{reply}\n")
}

/// The outcome that [`reply`] made this line from.
pub(super) fn parse_reply(line: &str) -> Result<Value, Error> {
    let mut reply: serde_json::Map<String, Value> = serde_json::from_str(line)
        .map_err(|error| Error::run(format!("the answer is not tapsim's: {error}")))?;
    let cause = reply.get("error").and_then(Value::as_str).unwrap_or("the answer is not tapsim's");
    let is_bad_input = reply.get("bad_input") == Some(&Value::Bool(true));
    let error = if is_bad_input { Error::input(cause) } else { Error::run(cause) };
    reply.remove("result").ok_or(error)
}
