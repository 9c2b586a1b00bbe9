//! IP addresses and ranges, in the spellings that logs have.

use ipnet::IpNet;

use std::net::{IpAddr, Ipv4Addr};

/// Reads an address, which may have brackets, a port, a zone or leading zeros. IPv4 inside IPv6 becomes IPv4.
pub fn parse_address(text: &str) -> Option<IpAddr> {
    as_written(text).map(|address| address.to_canonical())
}

fn as_written(text: &str) -> Option<IpAddr> {
    let text = text.trim();
    let host = match text.rsplit_once(':') {
        Some((host, port)) if port.parse::<u16>().is_ok() && (host.ends_with(']') || !host.contains(':')) => host,
        _ => text,
    };
    if !host.contains(':') {
        return dotted(host).map(IpAddr::V4);
    }
    let host = host.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')).unwrap_or(host);
    host.split('%').next()?.parse().ok().map(IpAddr::V6)
}

/// Leading zeros are padding here, and not octal.
fn dotted(text: &str) -> Option<Ipv4Addr> {
    let octets: Vec<u8> = text.split('.').map(digits).collect::<Option<_>>()?;
    <[u8; 4]>::try_from(octets).ok().map(Ipv4Addr::from)
}

fn digits(text: &str) -> Option<u8> {
    text.parse().ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_digit()))
}

/// The addresses from `first` to `last`, which are of one family.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Network {
    pub first: IpAddr,
    pub last: IpAddr,
}

impl Network {
    /// Reads an address, or a CIDR range.
    pub fn parse(text: &str) -> Option<Self> {
        let network = match text.split_once('/') {
            Some((address, prefix)) => IpNet::new(as_written(address)?, digits(prefix)?).ok()?,
            None => as_written(text)?.into(),
        };
        let ends = [network.network(), network.broadcast()];
        let is_ipv4 = ends.iter().all(|end| end.to_canonical().is_ipv4());
        let [first, last] = ends.map(|end| if is_ipv4 { end.to_canonical() } else { end });
        Some(Self { first, last })
    }

    pub fn contains(self, address: IpAddr) -> bool {
        (self.first..=self.last).contains(&address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_holds_its_addresses_in_any_spelling() {
        for (range, inside, outside) in [
            ("203.0.113.7", "203.000.113.007", "203.0.113.77"),
            ("203.0.113.7", "::ffff:cb00:7107", "::cb00:7107"),
            ("203.0.113.9/24", "203.0.113.255:443", "203.0.114.0"),
            ("::ffff:203.0.113.0/120", "203.0.113.1", "203.0.112.255"),
            ("0.0.0.0/0", "255.255.255.255", "::"),
            ("::/0", "ffff::1", "192.0.2.1"),
            ("2001:DB8::/32", "[2001:db8:0:0::1]:8080", "2001:db9::"),
            ("fe80::1", "fe80:0:0:0:0:0:0:0001%eth0", "fe80::1:1"),
        ] {
            let holds = |text| Network::parse(range).unwrap().contains(parse_address(text).unwrap());
            assert!(holds(inside) && !holds(outside), "{range}");
        }
        for wrong in ["300.1", "1.2.3", "1.2.3.256", "1.2.3.+4", "1.2.3.4/33", "::1/129", "1.2.3.4/", "host", ""] {
            assert_eq!(Network::parse(wrong), None, "{wrong}");
        }
    }
}
