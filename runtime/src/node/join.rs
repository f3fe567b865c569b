//! What a named node does before it has an id: it binds its port, asks a peer for the other nodes, and picks a number.

use crate::options::Network;
use davm_net::io::query_directory;
use davm_net::proto::{Directory, Endpoint, IdRange, pick_range, show};
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, ToSocketAddrs, UdpSocket};

/// A port that is free for TCP may be taken for UDP.
const MAX_BIND_RETRIES: usize = 8;

/// Splits `HOST`, `HOST:PORT` or `[IPV6]:PORT`.
pub fn parse_endpoint(text: &str, default_port: u16) -> Result<Endpoint, String> {
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']') && text.parse::<Ipv6Addr>().is_err())
    {
        Some((host, port)) => (host, port.parse().map_err(|_| format!("'{port}' is not a port number"))?),
        None => (text, default_port),
    };
    Ok((if host.is_empty() { "localhost" } else { host.trim_matches(['[', ']']) }.into(), port))
}

/// The sockets and the node number, which a named node gets before it has an id or a second thread.
pub struct PendingJoin {
    pub range: IdRange,
    pub listener: TcpListener,
    pub udp: UdpSocket,
    /// What the first peer to answer knows.
    pub directory: Option<Directory>,
    /// If no peer answered: each peer, with its error.
    pub unreachable: Vec<(Endpoint, io::Error)>,
}

/// TCP and UDP, on the same port.
fn bind_both(address: SocketAddr) -> io::Result<(TcpListener, UdpSocket)> {
    let attempt = || {
        let listener = TcpListener::bind(address)?;
        let udp = UdpSocket::bind(listener.local_addr()?)?;
        Ok((listener, udp))
    };
    let retries = if address.port() == 0 { MAX_BIND_RETRIES } else { 0 };
    (0..retries).fold(attempt(), |outcome, _| outcome.or_else(|_| attempt()))
}

fn bind(network: &Network) -> io::Result<(TcpListener, UdpSocket)> {
    let default_host = if network.has_cookie { Ipv4Addr::UNSPECIFIED } else { Ipv4Addr::LOCALHOST }.to_string();
    let (host, port) = (network.host.as_ref().unwrap_or(&default_host), network.port_to_try());
    let explain = |error: io::Error| io::Error::new(error.kind(), format!("cannot listen on {host}:{port}: {error}"));
    let mut address = (host.as_str(), port).to_socket_addrs().map_err(explain)?.min().ok_or(ErrorKind::NotFound)?;
    if !network.has_cookie && !address.ip().is_loopback() {
        return Err(io::Error::other(format!("without a cookie a node listens on loopback only, which {host} is not")));
    }
    let bound = bind_both(address).or_else(|error| {
        address.set_port(0);
        if network.port.is_some() || network.is_master { Err(error) } else { bind_both(address) }
    });
    bound.map_err(explain)
}

/// Whether dialing `peer` would reach the socket that is bound to `own`.
fn is_own_address((host, port): &Endpoint, own: SocketAddr) -> bool {
    // Only an address of this machine can be bound.
    let is_local = |address: SocketAddr| own.ip().is_unspecified() && UdpSocket::bind((address.ip(), 0)).is_ok();
    let resolve = || (host.as_str(), *port).to_socket_addrs().into_iter().flatten();
    *port == own.port() && resolve().any(|address| address == own || is_local(address))
}

impl PendingJoin {
    pub fn prepare(network: &Network) -> io::Result<PendingJoin> {
        let (listener, udp) = bind(network)?;
        let (own, mut peers) = (listener.local_addr()?, network.peers.clone());
        // Nodes that start at once would each wait for the other's answer. The UDP socket holds the port meanwhile.
        let listener = (own.port() != network.port_to_try()).then_some(listener);
        if peers.is_empty() && !network.is_master {
            peers.push((network.host.clone().unwrap_or("localhost".into()), network.master_port));
        }
        let (mut directory, mut unreachable) = (None, Vec::new());
        for peer in peers.into_iter().filter(|peer| !is_own_address(peer, own)) {
            match query_directory(&peer, &network.cookie) {
                Ok(answer) => {
                    (directory, unreachable) = (Some(answer), Vec::new());
                    break;
                }
                Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                    return Err(io::Error::other(format!("cannot join the node at {}: {error}", show(&peer))));
                }
                Err(error) => unreachable.push((peer, error)),
            }
        }
        let random = getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?;
        let range = pick_range(directory.as_ref(), random).ok_or(io::Error::other("there are too many nodes"))?;
        let listener = listener.map_or_else(|| TcpListener::bind(own), Ok)?;
        Ok(PendingJoin { range, listener, udp, directory, unreachable })
    }
}
