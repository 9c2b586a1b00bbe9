//! The caller's address. Anybody can write `X-Forwarded-For`, so only what a proxy has added to it counts.

use std::net::{IpAddr, SocketAddr};

use axum::extract::ConnectInfo;
use http::request::Parts;

pub(super) fn client_address(request: &Parts, proxies: Option<usize>) -> Option<IpAddr> {
    let peer = request.extensions.get::<ConnectInfo<SocketAddr>>().map(|peer| peer.0.ip().to_canonical());
    let proxies = proxies.unwrap_or(peer.is_none_or(is_private).into());
    let lines = request.headers.get_all("x-forwarded-for").iter().rev();
    let hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
    // A request that has passed fewer proxies has its caller first.
    hops.take(proxies).last().and_then(read).or(peer)
}

fn read(hop: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(hop).ok()?.trim();
    let address = text.parse().map(|with_port: SocketAddr| with_port.ip());
    Some(address.or_else(|_| text.trim_matches(['[', ']']).parse()).ok()?.to_canonical())
}

fn is_private(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(v4) => {
            v4.is_private() || v4.is_loopback() || v4.is_link_local() || matches!(v4.octets(), [100, 64..128, ..])
        }
        IpAddr::V6(v6) => v6.is_loopback() || v6.is_unique_local() || v6.is_unicast_link_local(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_private_peer_is_taken_for_a_proxy() {
        for (peer, address) in [
            ("203.0.113.9:1", "203.0.113.9"),
            ("[::ffff:203.0.113.9]:1", "203.0.113.9"),
            ("172.32.0.1:1", "172.32.0.1"),
            ("100.64.0.1:1", "198.51.100.7"),
            ("[fd00::1]:1", "198.51.100.7"),
        ] {
            let request = http::Request::builder().header("x-forwarded-for", "198.51.100.7");
            let request = request.extension(ConnectInfo(peer.parse::<SocketAddr>().unwrap())).body(()).unwrap();
            assert_eq!(client_address(&request.into_parts().0, None).unwrap().to_string(), address);
        }
    }
}
