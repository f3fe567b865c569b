//! Stream sockets that stay inside the machine.

use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::OwnedFd;

/// Enough for every host of a node to connect at once.
const BACKLOG: i32 = 4096;

#[derive(Clone, Debug)]
pub enum Address {
    /// A TCP port on the loopback interface. Binding port 0 picks a free one.
    Loopback(u16),
    /// A name in Linux's abstract namespace of Unix sockets, which leaves no file behind.
    Abstract(String),
}

pub struct Listener(pub OwnedFd);

impl Address {
    fn socket(&self) -> io::Result<(OwnedFd, net::SocketAddrAny)> {
        let (family, address) = match self {
            Address::Loopback(port) => (AddressFamily::INET, SocketAddrV4::new(Ipv4Addr::LOCALHOST, *port).into()),
            Address::Abstract(name) => {
                (AddressFamily::UNIX, SocketAddrUnix::new_abstract_name(name.as_bytes())?.into())
            }
        };
        let socket = net::socket_with(family, SocketType::STREAM, SocketFlags::CLOEXEC, None)?;
        if family == AddressFamily::INET {
            // Accepted sockets inherit this.
            net::sockopt::set_tcp_nodelay(&socket, true)?;
        }
        Ok((socket, address))
    }

    /// Inside a machine the kernel completes a connection by itself, so this does not wait for the other host.
    pub(crate) fn connect(&self) -> io::Result<OwnedFd> {
        loop {
            let (socket, address) = self.socket()?;
            match net::connect(&socket, &address) {
                Err(rustix::io::Errno::INTR) => {}
                result => return Ok(result.map(|()| socket)?),
            }
        }
    }
}

impl Listener {
    pub fn bind(address: &Address) -> io::Result<Listener> {
        let (socket, address) = address.socket()?;
        net::bind(&socket, &address)?;
        net::listen(&socket, BACKLOG)?;
        rustix::io::ioctl_fionbio(&socket, true)?;
        Ok(Listener(socket))
    }

    /// Zero for a Unix socket.
    pub fn port(&self) -> u16 {
        let address = net::getsockname(&self.0).ok().and_then(|address| SocketAddrV4::try_from(address).ok());
        address.map_or(0, |address| address.port())
    }

    pub(crate) fn accept(&self) -> rustix::io::Result<OwnedFd> {
        net::accept_with(&self.0, SocketFlags::CLOEXEC)
    }
}
