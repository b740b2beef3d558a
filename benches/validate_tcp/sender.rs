//! The real sender: this program again, inside the namespace.

use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::thread;
use std::time::Duration;

use socket2::{Domain, Socket, Type};

use crate::grid::DURATION;

pub const FLAG: &str = "--send";

/// `targets` is a list of `algorithm@address:port`, separated by commas.
pub fn run(targets: &str) {
    for target in targets.split(',') {
        let (algorithm, address) = target.split_once('@').unwrap();
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.set_tcp_congestion(algorithm.as_bytes()).expect("the kernel has this algorithm");
        socket.connect(&address.parse::<SocketAddr>().unwrap().into()).unwrap();
        let mut stream = TcpStream::from(socket);
        thread::spawn(move || while stream.write_all(&[0; 1 << 16]).is_ok() {});
    }
    thread::sleep(DURATION + Duration::from_secs(1));
}
