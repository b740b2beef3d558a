//! An algorithm and a client of the test's own, through the library.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use tapsim::apps::{Application, Error, Event, Sockets, Stream};
use tapsim::congestion::{Ack, CongestionControl, Flow, Signal};
use tapsim::{Scenario, Span, Time};

use crate::real::ROUGH_PATH;
use crate::{PATH, assert_near, pattern, support};

fn scenario(text: &str, settings: &[&str]) -> Scenario {
    settings.iter().fold(Scenario::parse(text).unwrap(), |scenario, setting| {
        let (key, value) = setting.split_once(" = ").unwrap();
        scenario.set(key, value).unwrap()
    })
}

/// A window that never changes.
struct Fixed(u32);

impl CongestionControl for Fixed {
    fn increase(&mut self, flow: &mut Flow, _: &Ack) {
        flow.cwnd = self.0;
    }

    fn threshold(&mut self, _: Time, _: &Flow, _: Signal) -> u32 {
        self.0
    }
}

#[test]
fn an_algorithm_from_outside_the_crate_sets_the_window() {
    let plugged = scenario(PATH, &["app.upload.tcp.congestion = fixed"])
        .with_congestion_control("fixed", || Fixed(12));
    let app = &plugged.run().unwrap().apps["upload"];
    assert_near(app.goodput_bps.unwrap(), 12.0 * 1448.0 * 8.0 / app.rtt_mean_s.unwrap(), 1e5);
}

/// Sends its bytes, and keeps what comes back. It reads nothing for the first second.
struct Client {
    to_send: Vec<u8>,
    written: usize,
    heard: Arc<Mutex<Vec<u8>>>,
    stream: Option<Stream>,
    awake: bool,
}

impl Application for Client {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        self.stream = Some(sockets.connect(SocketAddr::from(([10, 1, 0, 1], 7)))?);
        sockets.set_timer(sockets.now() + Span::from_secs(1));
        Ok(())
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        let Some(stream) = self.stream else { return };
        self.awake |= matches!(event, Event::Timer);
        self.written += sockets.write(stream, &self.to_send[self.written..]);
        if self.written == self.to_send.len() {
            sockets.shutdown(stream);
        }
        let mut buffer = [0; 5000];
        while self.awake && sockets.readable(stream) > 0 {
            let len = sockets.read(stream, &mut buffer);
            self.heard.lock().unwrap().extend(&buffer[..len]);
        }
        match event {
            Event::Closed(_, Some(error)) => sockets.fail(error),
            _ if sockets.is_at_end(stream) => sockets.finish(),
            _ => {}
        }
    }

    fn is_finite(&self) -> bool {
        true
    }
}

#[test]
fn a_linux_server_echoes_every_byte_to_a_simulated_client() {
    if !support::privileged() || !support::installed("socat") {
        return;
    }
    let (sent, heard) = (pattern(1_000_000), Arc::new(Mutex::new(Vec::new())));
    let (to_send, shared) = (sent.clone(), Arc::clone(&heard));
    let settings = [
        "node.linux.run = ['socat -t 40 TCP-LISTEN:7,rcvbuf=30000,sndbuf=30000 EXEC:cat']",
        "app = [{ name = 'client', kind = 'client', node = 'peer', tcp.ecn = true }]",
        "link.wan.queue = { kind = 'codel', ecn = true, ce_threshold = '1ms' }",
    ];
    let scenario = scenario(ROUGH_PATH, &settings).with_application("client", move |_| {
        Ok(Client {
            to_send: to_send.clone(),
            written: 0,
            heard: Arc::clone(&shared),
            stream: None,
            awake: false,
        })
    });
    let summary = scenario.run().unwrap();
    let client = &summary.apps["client"];
    assert!(client.error.is_none() && client.retransmits > 0, "{client:?}");
    assert!(*heard.lock().unwrap() == sent);
}
