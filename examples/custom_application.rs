//! Plugs in an application of its own: a sensor that repeats each reading until it is echoed.
//!
//! Run it with `cargo run --example custom_application`.

use std::net::SocketAddr;

use tapsim::apps::{AppSummary, Application, Error, Event, Sockets, UdpSocket};
use tapsim::{Scenario, Span, Time};

const SCENARIO: &str = r#"
[node.field]
[node.office]

[[link]]
between = ["field", "office"]
delay = "40ms"
loss = "20%"

[[app]]
kind = "echo"
node = "office"
port = 7

[[app]]
kind = "sensor"
node = "field"
to = "office:7"
settings = { readings = 100, patience = "200ms" }
"#;

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    readings: u32,
    patience: Span,
}

struct Sensor {
    keys: Keys,
    to: SocketAddr,
    socket: Option<UdpSocket>,
    confirmed: u32,
    repeats: u32,
}

impl Sensor {
    fn send(&self, sockets: &mut Sockets<'_>) {
        let Some(socket) = self.socket.filter(|_| self.confirmed < self.keys.readings) else {
            return sockets.finish();
        };
        match sockets.send_to(socket, self.to, &self.confirmed.to_be_bytes()) {
            Ok(()) => sockets.set_timer(sockets.now() + self.keys.patience),
            Err(error) => sockets.fail(error),
        }
    }
}

impl Application for Sensor {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        self.socket = Some(sockets.bind(0)?);
        self.send(sockets);
        Ok(())
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        match event {
            Event::Datagram(echo) if echo.to_vec() == self.confirmed.to_be_bytes() => {
                self.confirmed += 1
            }
            Event::Timer => self.repeats += 1,
            _ => return,
        }
        self.send(sockets);
    }

    fn is_finite(&self) -> bool {
        true
    }

    fn summarize(&self, _now: Time, summary: &mut AppSummary) {
        summary.figures.insert("repeats".to_owned(), self.repeats.into());
    }
}

fn main() -> Result<(), tapsim::Error> {
    let scenario = Scenario::parse(SCENARIO)?.with_application("sensor", |settings| {
        let to = settings.target().ok_or("a sensor needs `to`")?;
        Ok(Sensor { keys: settings.parse()?, to, socket: None, confirmed: 0, repeats: 0 })
    });
    let summary = scenario.run()?;
    println!("100 readings took {} repeats", summary.apps["sensor"].figures["repeats"]);
    Ok(())
}
