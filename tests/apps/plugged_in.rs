//! A plugged-in application, which uses only what is public.

use std::net::SocketAddr;

use tapsim::apps::{AppSummary, Application, Error, Event, Sockets};
use tapsim::{Scenario, Time};

/// Sends a text by both transports, and counts what comes back unchanged.
struct Greeter {
    to: SocketAddr,
    text: String,
    heard: Vec<u8>,
    matches: u32,
}

impl Application for Greeter {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        let socket = sockets.bind(0)?;
        sockets.send_to(socket, self.to, self.text.as_bytes())?;
        let stream = sockets.connect(self.to)?;
        assert_eq!(sockets.write(stream, self.text.as_bytes()), self.text.len());
        sockets.shutdown(stream);
        Ok(())
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        match event {
            Event::Datagram(datagram) => {
                self.matches += u32::from(datagram.to_vec() == self.text.as_bytes())
            }
            Event::Readable(stream) | Event::PeerClosed(stream) => {
                let mut buffer = [0; 100];
                let len = sockets.read(stream, &mut buffer);
                self.heard.extend(&buffer[..len]);
                if sockets.is_at_end(stream) {
                    self.matches += u32::from(self.heard == self.text.as_bytes());
                    sockets.finish();
                }
            }
            _ => {}
        }
    }

    fn is_finite(&self) -> bool {
        true
    }

    fn summarize(&self, _: Time, summary: &mut AppSummary) {
        summary.figures.insert("matches".to_owned(), self.matches.into());
    }
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    text: String,
}

fn scenario(settings: &str) -> Scenario {
    let scenario = Scenario::parse(&format!(
        "node = {{ a = {{}}, b = {{}} }}
        link = [{{ between = ['a', 'b'], delay = '5ms' }}]
        app = [
            {{ kind = 'greeter', node = 'a', to = 'b:7', settings = {{ {settings} }} }},
            {{ kind = 'echo', node = 'b', port = 7 }},
        ]"
    ));
    scenario.unwrap().with_application("greeter", |settings| {
        let (to, Keys { text }) = (settings.target().ok_or("it needs `to`")?, settings.parse()?);
        Ok(Greeter { to, text, heard: Vec::new(), matches: 0 })
    })
}

#[test]
fn it_exchanges_real_bytes_and_has_its_own_figures() {
    let summary = scenario("text = 'hello'").run().unwrap();
    let entry = &summary.apps["greeter"];
    assert_eq!((entry.figures["matches"], entry.bytes_received), (2.0, Some(10)));
}

#[test]
fn its_own_refusal_reaches_the_user() {
    let message = scenario("txet = 'hello'").check().unwrap_err().to_string();
    assert!(message.contains("unknown field `txet`"), "{message}");
}
