//! What the user reads: results on stdout; warnings and errors on stderr.

use std::fmt;
use std::io::{self, Write};
use std::ops::Range;
use std::process::ExitCode;
use std::sync::mpsc::{self, SyncSender};

use tracing_subscriber::fmt::FmtContext;
use tracing_subscriber::fmt::format::{FormatEvent, FormatFields, Writer};
use tracing_subscriber::registry::LookupSpan;

use crate::Error;

/// Writes to stdout. A reader that has gone away is an error like any other, not a panic.
pub(crate) fn print(text: &str) -> Result<(), Error> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()).map_err(|error| {
        Error::run(format!("cannot write to standard output: {error}"))
            .hint("check the program or the disk that takes the output")
    })
}

/// Shows an error, and gives the exit status that goes with it.
pub(super) fn report(error: &Error) -> ExitCode {
    let _ = io::stderr().write_all(render(error).as_bytes());
    ExitCode::from(error.0.status.unwrap_or(if error.is_bad_input() { 2 } else { 1 }))
}

fn render(error: &Error) -> String {
    let details = &error.0;
    let place = details.place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
    let mut text = format!("error: {place}{}\n", details.cause);
    if let Some(place) = &details.place
        && let Some((line, (source, span))) = place.line.zip(place.quote.as_ref())
    {
        text += &quote(line, source, span);
    }
    text.extend(details.hint.iter().map(|hint| format!("help: {hint}\n")));
    text
}

/// The line on which `span` starts, with the span underlined.
fn quote(line: usize, source: &str, span: &Range<usize>) -> String {
    const MAX_CHARACTERS: usize = 200;
    let start = source[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
    let characters =
        source[start..].char_indices().take_while(|(_, c)| *c != '\n').take(MAX_CHARACTERS);
    let shown = |(at, c): (usize, char)| {
        let mark = if span.contains(&(start + at)) || span.start == start + at { '^' } else { ' ' };
        (if c.is_control() { ' ' } else { c }, mark)
    };
    let (written, marks): (String, String) = characters.map(shown).unzip();
    format!("{line:5} | {written}\n      | {}\n", marks.trim_end())
}

/// Sends the log to stderr through a thread, so that a blocked terminal never stalls the network.
pub(super) fn log_to_stderr() -> Log {
    let (lines, queue) = mpsc::sync_channel::<Option<Vec<u8>>>(256);
    let write_all = move || {
        queue.iter().map_while(|line| line).for_each(|line| drop(io::stderr().write_all(&line)))
    };
    let thread = std::thread::Builder::new().name("log".to_owned()).spawn(write_all).ok();
    let sender = lines.clone();
    let subscriber =
        tracing_subscriber::fmt().event_format(Plain).with_max_level(tracing::Level::INFO);
    let _ = tracing::subscriber::set_global_default(
        subscriber.with_writer(move || Line(sender.clone())).finish(),
    );
    Log { lines, thread }
}

/// Dropping it writes out what is left of the log.
pub(super) struct Log {
    lines: SyncSender<Option<Vec<u8>>>,
    thread: Option<std::thread::JoinHandle<()>>,
}

impl Drop for Log {
    fn drop(&mut self) {
        let _ = self.lines.send(None);
        let _ = self.thread.take().map(std::thread::JoinHandle::join);
    }
}

struct Line(SyncSender<Option<Vec<u8>>>);

impl Write for Line {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        // The summary repeats every warning, so a line dropped here is not lost.
        let _ = self.0.try_send(Some(line.to_vec()));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `warning: text`, with no time stamp or module path.
struct Plain;

impl<S, N> FormatEvent<S, N> for Plain
where
    S: tracing::Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &tracing::Event<'_>,
    ) -> fmt::Result {
        if *event.metadata().level() <= tracing::Level::WARN {
            writer.write_str("warning: ")?;
        }
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}
