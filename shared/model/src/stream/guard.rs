//! Which addresses a stream may deliver to. A customer chooses the URL, and the request comes from inside the
//! operator's AWS account.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use url::{Host, Url};

use crate::search::Network;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Guard {
    /// The operator's `AllowPrivateStreams`.
    pub allows_private: bool,
    /// Under `annal dev`: this machine may be reached, also by plain HTTP.
    pub is_on_laptop: bool,
}

/// Each continues a sentence that begins with the address.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("is not a URL such as https://siem.example.com/annal")]
    Malformed,
    #[error("must start with https://")]
    NotHttps,
    #[error("leads to a private or loopback address; the receiver must be reachable from the internet")]
    Private,
    #[error("leads to a link-local, metadata or reserved address")]
    Reserved,
}

#[derive(Clone, Copy, PartialEq)]
enum Class {
    Public,
    Private,
    Loopback,
    Reserved,
}

/// The first range that holds an address decides.
const RANGES: [(Class, &str); 5] = [
    // The metadata services of AWS over IPv6, Alibaba and Azure, which lie within ranges further down.
    (Class::Reserved, "fd00:ec2::/32 100.100.100.200 168.63.129.16"),
    (Class::Loopback, "127.0.0.0/8 ::1"),
    (Class::Private, "10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 100.64.0.0/10 198.18.0.0/15 fc00::/7"),
    (
        Class::Reserved,
        "0.0.0.0/8 169.254.0.0/16 192.0.0.0/24 192.0.2.0/24 192.88.99.0/24 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3 \
         2001::/23 2001:db8::/32 2002::/16 3fff::/20",
    ),
    (Class::Public, "0.0.0.0/0 2000::/3"),
];

/// NAT64 carries an IPv4 address in the last 32 bits of these.
const NAT64: Ipv6Addr = Ipv6Addr::new(0x64, 0xff9b, 0, 0, 0, 0, 0, 0);

fn class_of(address: IpAddr) -> Class {
    let address = match address.to_canonical() {
        IpAddr::V6(address) if address.to_bits() >> 32 == NAT64.to_bits() >> 32 => {
            Ipv4Addr::from_bits(address.to_bits() as u32).into()
        }
        other => other,
    };
    let holds = |range: &str| Network::parse(range).expect("the ranges are well-formed").contains(address);
    RANGES.iter().find(|(_, ranges)| ranges.split(' ').any(holds)).map_or(Class::Reserved, |(class, _)| *class)
}

impl Guard {
    /// Checks what the URL itself shows. The addresses that a name resolves to are for [`Self::check_address`].
    ///
    /// The result is in the form that is connected to: `https://0x7f.1` has become `https://127.0.0.1/`.
    pub fn check_url(self, text: &str) -> Result<Url, Refusal> {
        let mut url = Url::parse(text).map_err(|_| Refusal::Malformed)?;
        url.set_fragment(None);
        let address = match url.host().ok_or(Refusal::NotHttps)? {
            Host::Ipv4(address) => Some(address.into()),
            Host::Ipv6(address) => Some(address.into()),
            Host::Domain(name) => (name.trim_end_matches('.') == "localhost").then_some(Ipv4Addr::LOCALHOST.into()),
        };
        if let Some(address) = address {
            self.check_address(address)?;
        }
        let may_be_plain = self.is_on_laptop && address.is_some_and(|address| address.to_canonical().is_loopback());
        if url.scheme() != "https" && !(url.scheme() == "http" && may_be_plain) {
            return Err(Refusal::NotHttps);
        }
        Ok(url)
    }

    pub fn check_address(self, address: IpAddr) -> Result<(), Refusal> {
        match class_of(address) {
            Class::Public => Ok(()),
            Class::Loopback if self.is_on_laptop => Ok(()),
            Class::Loopback | Class::Private if self.allows_private => Ok(()),
            Class::Loopback | Class::Private => Err(Refusal::Private),
            Class::Reserved => Err(Refusal::Reserved),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Refusal::*;
    use super::*;

    const STRICT: Guard = Guard { allows_private: false, is_on_laptop: false };
    const PRIVATE: Guard = Guard { allows_private: true, is_on_laptop: false };
    const LAPTOP: Guard = Guard { allows_private: false, is_on_laptop: true };

    #[test]
    fn an_address_is_judged_in_any_spelling() {
        let public =
            "siem.example.com 8.8.8.8 172.32.0.1 100.128.0.1 [2606:4700::1] [::ffff:8.8.8.8] [64:ff9b::808:808]";
        let loopback = "127.0.0.1 127.1 2130706433 0x7f.1 0177.0.0.1 127.0.0.1. %31%32%37.0.0.1 １２７。0。0。1 localhost \
                        LOCALHOST. [::1] [0:0:0:0:0:0:0:1] [::ffff:127.0.0.1] [::ffff:7f00:1]";
        let private = "10.0.0.1 012.1 172.16.0.1 172.31.255.255 192.168.1.1 3232235777 100.64.0.1 198.19.0.1 [fd12::1] \
                       [::ffff:10.0.0.1] [64:ff9b::a00:1]";
        let reserved = "169.254.169.254 0xa9fea9fe 2852039166 0251.0376.0251.0376 169.254.170.2 [::ffff:a9fe:a9fe] \
                        [64:ff9b::a9fe:a9fe] [2002:a9fe:a9fe::] [::a9fe:a9fe] [::ffff:0:a9fe:a9fe] [fd00:ec2::254] \
                        100.100.100.200 168.63.129.16 192.0.0.192 0 0.0.0.0 [::] [fe80::1] [fec0::1] [ff02::1] [2001::1] \
                        [64:ff9b:1::1] 224.0.0.1 255.255.255.255";
        for (hosts, refusals) in [
            (public, [None, None, None]),
            (loopback, [Some(Private), None, None]),
            (private, [Some(Private), None, Some(Private)]),
            (reserved, [Some(Reserved); 3]),
        ] {
            for host in hosts.split(' ') {
                let url = format!("https://{host}:8088/path");
                assert_eq!([STRICT, PRIVATE, LAPTOP].map(|guard| guard.check_url(&url).err()), refusals, "{url}");
            }
        }
    }

    #[test]
    fn only_https_leaves_the_machine() {
        for (guard, url, refusal) in [
            (STRICT, "http://siem.example.com", Some(NotHttps)),
            (LAPTOP, "http://siem.example.com", Some(NotHttps)),
            (PRIVATE, "http://127.0.0.1:9001", Some(NotHttps)),
            (PRIVATE, "http://10.0.0.1", Some(NotHttps)),
            (LAPTOP, "http://localhost:3000", None),
            (LAPTOP, "http://[64:ff9b::7f00:1]", Some(NotHttps)),
            (LAPTOP, "ftp://localhost", Some(NotHttps)),
            (STRICT, "file:///etc/passwd", Some(NotHttps)),
            (STRICT, "siem.example.com/annal", Some(Malformed)),
            (STRICT, "https://[fe80::1%25eth0]", Some(Malformed)),
            (STRICT, "https://dana@siem.example.com", None),
            (STRICT, "https://siem.example.com@127.0.0.1", Some(Private)),
            (STRICT, r"https://127.0.0.1\@siem.example.com", Some(Private)),
        ] {
            assert_eq!(guard.check_url(url).err(), refusal, "{url}");
        }
    }
}
