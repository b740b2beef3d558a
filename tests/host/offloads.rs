//! Checksums that Linux leaves to hardware, in a guest whose kernel has SCTP and tunnels.

use std::process::Command;

use crate::support::{self, Guest};

const SCENARIO: &str = r#"
    node.a.real = { interface = "wire-a" }
    node.b.real = { interface = "wire-b" }
    link = [{ between = ["a", "b"] }]
"#;

const SCRIPT: &str = r#"
    ip=/opt/ip
    for end in a:1:2 b:2:1; do
        name=${end%%:*} own=$(echo $end | cut -d: -f2) far=${end##*:}
        mkdir -p /run/netns /var/run/netns; $ip netns add $name
        $ip link add wire-$name type veth peer name eth0 netns $name; $ip link set wire-$name up
        $ip -n $name -batch - <<END
address add 10.0.0.$own/24 dev eth0
link set eth0 up
link add vxlan type vxlan id 1 remote 10.0.0.$far dstport 4789 udpcsum
link add geneve type geneve id 1 remote 10.0.0.$far
link add gre type gre remote 10.0.0.$far key 7
address add 10.1.0.$own/24 dev vxlan
address add 10.2.0.$own/24 dev geneve
address add 10.3.0.$own/24 dev gre
link set vxlan up
link set geneve up
link set gre up
END
    done
    for kind in SCTP TCP; do $ip netns exec b socat $kind-LISTEN:7,fork PIPE & done
    try() { echo "$via $1 $(echo works | $ip netns exec a timeout 20 socat -t 0 -,ignoreeof $1,readbytes=6)"; }
    for via in raw xdp; do
        tapsim run /scenario.toml --set node.a.real.via=$via --set node.b.real.via=$via >/log 2>&1 &
        until $ip netns exec a ping -q -c 1 -w 1 10.0.0.2; do :; done
        try SCTP:10.0.0.2:7
        for tunnel in 1 2 3; do try TCP:10.$tunnel.0.2:7; done
        try SCTP:10.1.0.2:7
        kill $!; wait $!; cat /log
    done
"#;

#[test]
fn sctp_and_tcp_in_tunnels_connect_through_raw_sockets_and_af_xdp() {
    let Some(guest) = Guest::new().filter(|_| support::installed("socat")) else { return };
    let modules = ["veth", "crc32c_generic", "sctp", "vxlan", "geneve", "ip_gre"];
    let guest = modules.into_iter().fold(guest, Guest::module).program("ip").program("socat");
    let guest = guest.program_at(support::binary()).file("scenario.toml", SCENARIO);
    let image = guest.script(SCRIPT).build();
    let words = image.qemu(&[]);
    let mut qemu = Command::new(&words[0]);
    qemu.args(&words[1..]).args(["-m", "768"]);
    let console = support::output(qemu).success().stdout;
    for via in ["raw", "xdp"] {
        for target in ["SCTP:10.0", "TCP:10.1", "TCP:10.2", "TCP:10.3", "SCTP:10.1"] {
            assert!(
                console.contains(&format!("{via} {target}.0.2:7 works")),
                "{via} {target}\n{console}"
            );
        }
    }
}
