//! This program as a client inside a real node, for the loads that iperf3 cannot make.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use nix::sys::socket::setsockopt;
use nix::sys::socket::sockopt::UdpGsoSegment;

const WARM_UP: Duration = Duration::from_secs(1);
const MEASURED: Duration = Duration::from_secs(3);

/// The shell command that runs one of the clients below against `target`.
pub fn command(client: &str, target: &str) -> String {
    format!("'{}' --client {client} {target}", std::env::current_exe().unwrap().display())
}

/// Runs a client if the arguments ask for one.
pub fn serve(arguments: &[String]) -> bool {
    let [flag, client, target] = arguments else { return false };
    match (flag.as_str(), client.as_str()) {
        ("--client", "upload") => {
            stream(target, b"", |stream, buffer| stream.write(buffer).unwrap())
        }
        ("--client", "download") => {
            let request = b"GET /1000GB HTTP/1.1\r\nHost: server\r\n\r\n";
            stream(target, request, |stream, buffer| stream.read(buffer).unwrap());
        }
        ("--client", "flood") => flood(target),
        _ => return false,
    }
    true
}

/// Prints the bits per second that `transfer` moves once the buffers have filled.
fn stream(target: &str, greeting: &[u8], transfer: fn(&mut TcpStream, &mut [u8]) -> usize) {
    let mut stream = TcpStream::connect(target).unwrap();
    socket2::SockRef::from(&stream).set_tcp_congestion(b"cubic").unwrap();
    stream.write_all(greeting).unwrap();
    let mut buffer = vec![0x5a; 128 << 10];
    let [_, rate] = [WARM_UP, MEASURED].map(|length| {
        let (start, mut bytes) = (Instant::now(), 0);
        while start.elapsed() < length {
            bytes += transfer(&mut stream, &mut buffer);
        }
        bytes as f64 * 8.0 / start.elapsed().as_secs_f64()
    });
    println!("{rate}");
}

/// Sends 60-byte frames, 64 to a system call: several times what any contender can carry.
fn flood(target: &str) {
    let socket = UdpSocket::bind("0.0.0.0:0").unwrap();
    setsockopt(&socket, UdpGsoSegment, &18).unwrap();
    let start = Instant::now();
    while start.elapsed() < MEASURED {
        let _ = socket.send_to(&[0; 18 * 64], target);
    }
}
