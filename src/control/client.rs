//! The other end of the control socket.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use serde::de::DeserializeOwned;

use super::protocol::{self, Request};
use crate::Error;

pub(crate) struct Client(BufReader<UnixStream>);

impl Client {
    pub(crate) fn connect(socket: &Path) -> Result<Self, Error> {
        let stream = UnixStream::connect(socket).map_err(|error| {
            let hint = match error.kind() {
                io::ErrorKind::PermissionDenied => "only the user who started the run can steer it",
                _ => "`tapsim ctl list` shows the runs that are going",
            };
            Error::run(format!("cannot reach a run at {}: {error}", socket.display())).hint(hint)
        })?;
        Ok(Self(BufReader::new(stream)))
    }

    pub(crate) fn ask<Answer: DeserializeOwned>(
        &mut self,
        request: &Request,
    ) -> Result<Answer, Error> {
        let request = serde_json::to_string(request).map_err(Error::input)? + "\n";
        let mut line = String::new();
        // A run that refuses the connection says why, and closes it, without reading.
        let sent = self.0.get_mut().write_all(request.as_bytes());
        let received = self.0.read_line(&mut line);
        if line.is_empty() {
            let cause = sent.and(received).err().map(|error| format!(": {error}"));
            return Err(Error::run(format!(
                "the run ended without answering{}",
                cause.unwrap_or_default()
            )));
        }
        serde_json::from_value(protocol::parse_reply(&line)?).map_err(|error| {
            Error::run(format!("cannot understand the answer: {error}"))
                .hint("use the same version of tapsim as the run does")
        })
    }

    /// Whatever the run sends from here on. It ends when the run does.
    pub(crate) fn into_stream(self) -> impl Read {
        self.0
    }
}
