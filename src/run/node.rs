//! The options that name a node and join it to others, and `davm status`.

use crate::program::USAGE_ERROR;
use clap::Args;
use davm_runtime::{Cookie, Network, parse_endpoint};
use std::io::Write;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::time::Duration;

const DEFAULT_MASTER_PORT: u16 = 15000;
const COOKIE_VARIABLE: &str = "DAVM_COOKIE";

#[derive(Args)]
#[command(next_help_heading = "Nodes")]
pub struct NodeArgs {
    /// Name this node, which lets it talk to other nodes
    #[arg(short = 'n', long, value_name = "NAME", value_parser = node_name)]
    nodename: Option<String>,
    /// The address to listen on [default: every IPv4 address with a cookie, and 127.0.0.1 without]
    #[arg(short = 'H', long, value_name = "HOST")]
    hostname: Option<String>,
    /// The port to listen on [default: the master port if it is free and there is no -R, and otherwise any]
    #[arg(short = 'p', long)]
    port: Option<u16>,
    /// The address at which other nodes reach this one, if not the one that it listens on
    #[arg(long, value_name = "HOST[:PORT]", requires = "nodename")]
    advertise: Option<String>,
    /// The node to join; or several, of which the first to answer is joined [default: the master port of this host]
    #[arg(short = 'R', long, value_name = "HOST[:PORT]", requires = "nodename", value_delimiter = ',')]
    peer: Vec<String>,
    /// Be the first node: listen on the master port, and look for no peer
    #[arg(short = 'M', long, requires = "nodename")]
    master: bool,
    /// Skip `main`, and create processes for other nodes until ended by a signal
    #[arg(short = 'D', long, requires = "nodename")]
    idle: bool,
    /// The port of the first node
    #[arg(long, value_name = "PORT", default_value_t = DEFAULT_MASTER_PORT)]
    default_master_port: u16,
    /// How long another node may be silent before it counts as down
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = timeout)]
    node_timeout: Duration,
    #[command(flatten)]
    cookie: CookieArgs,
}

#[derive(Args)]
struct CookieArgs {
    /// The secret that nodes share [default: $DAVM_COOKIE, or else the contents of ~/.da.cookie]
    #[arg(long, value_name = "SECRET", conflicts_with = "cookie_file")]
    cookie: Option<String>,
    /// Read the secret from a file, which keeps it out of the list of running commands
    #[arg(long, value_name = "FILE")]
    cookie_file: Option<PathBuf>,
}

#[derive(Args)]
pub struct StatusArgs {
    /// Where a named node listens
    #[arg(value_name = "HOST:PORT", value_parser = |text: &str| parse_endpoint(text, DEFAULT_MASTER_PORT))]
    node: (String, u16),
    #[command(flatten)]
    cookie: CookieArgs,
}

fn node_name(text: &str) -> Result<String, &'static str> {
    let is_valid = !text.is_empty() && !text.contains(['@', '#', ':']);
    is_valid.then(|| text.into()).ok_or("a name cannot be empty or contain '@', '#' or ':'")
}

fn timeout(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.1..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number of seconds from 0.1 to 86400")
}

pub fn endpoint(text: &str) -> Result<(String, u16), String> {
    match text.parse() {
        Ok(port) => Ok(("localhost".into(), port)),
        Err(_) if text.contains(':') => parse_endpoint(text, 0),
        Err(_) => Err("expected HOST:PORT or PORT".into()),
    }
}

fn usage_error(text: String) -> i32 {
    eprintln!("error: {text}");
    USAGE_ERROR
}

impl CookieArgs {
    /// The cookie without the white space around it. Empty if there is none.
    fn secret(&self) -> Result<Vec<u8>, i32> {
        let read = |path: &PathBuf| {
            std::fs::read(path).map_err(|error| usage_error(format!("cannot read {}: {error}", path.display())))
        };
        let usual_file = std::env::home_dir().map(|home| home.join(".da.cookie")).filter(|path| path.exists());
        let secret = match (&self.cookie, &self.cookie_file, std::env::var_os(COOKIE_VARIABLE)) {
            (Some(given), ..) => given.clone().into_bytes(),
            (_, Some(path), _) => read(path)?,
            (.., Some(variable)) => variable.into_vec(),
            _ => usual_file.as_ref().map(read).transpose()?.unwrap_or_default(),
        };
        if let Some(path) = self.cookie_file.as_ref().filter(|_| secret.trim_ascii().is_empty()) {
            return Err(usage_error(format!("{} holds no cookie", path.display())));
        }
        Ok(secret.trim_ascii().into())
    }
}

impl NodeArgs {
    /// `None` for an unnamed node.
    pub fn network(&self) -> Result<Option<Network>, i32> {
        self.cookie.cookie.iter().for_each(|secret| davm_runtime::conceal_argument("--cookie", secret));
        let Some(name) = self.nodename.clone() else { return Ok(None) };
        let parse = |text: &String| parse_endpoint(text, self.default_master_port).map_err(usage_error);
        self.advertise.as_ref().map(parse).transpose()?;
        let secret = self.cookie.secret()?;
        Ok(Some(Network {
            name,
            host: self.hostname.as_ref().map(|host| host.trim_matches(['[', ']']).into()),
            port: self.port,
            advertised: self.advertise.clone(),
            peers: self.peer.iter().map(parse).collect::<Result<_, _>>()?,
            master_port: self.default_master_port,
            is_master: self.master,
            is_idle: self.idle,
            cookie: Cookie::new(&secret),
            has_cookie: !secret.is_empty(),
            timeout: self.node_timeout,
        }))
    }
}

/// Gives the exit status.
pub fn status(args: StatusArgs) -> i32 {
    let secret = match args.cookie.secret() {
        Ok(secret) => secret,
        Err(status) => return status,
    };
    match davm_runtime::query_status(&args.node, &Cookie::new(&secret)) {
        Ok(text) => std::io::stdout().write_all(text.as_bytes()).is_err().into(),
        Err(error) => {
            eprintln!("error: cannot ask the node at {}: {error}", davm_runtime::show(&args.node));
            1
        }
    }
}
