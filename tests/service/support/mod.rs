//! What the tests share: stores, servers in and out of process, a raw client and a mock server.

mod bound;
mod follows;
mod mock;
mod process;
mod rig;
mod site;
mod stopwatch;

use std::time::{Duration, Instant};

use triveil_core::{
    epsilon::Epsilon,
    handle::Handle,
    mechanism::Kind,
    plan::{Request, Size},
};
use triveil_proto::{Terms, v1::Schedule};

pub use self::{
    bound::epsilon_bound,
    follows::{Table, agent, memory_journal},
    mock::Mock,
    process::{Serve, edge_list, triveil, triveil_with},
    rig::{Rig, bearing, reason},
    site::Site,
    stopwatch::Stopwatch,
};

pub const HOUR: Duration = Duration::from_secs(3600);
pub const SCHEDULE: Schedule = Schedule {
    enrolment_seconds: 3600,
    round_one_seconds: 3600,
    round_two_seconds: 3600,
    min_participants: 3,
};

pub fn handle(user: u32) -> Handle {
    format!("user{user}@test.example").parse().unwrap()
}

pub fn request(kind: Kind, epsilon: f64) -> Request {
    Request::new(Epsilon::new(epsilon).unwrap(), Some(kind))
}

/// The terms of a survey named `s` that fills up at `users`.
pub fn terms(request: Request, users: u32) -> Terms {
    let expected = Size { users, mean_degree: 2.0 };
    let parameters = request.resolve(expected).unwrap();
    let max_download = request.max_download;
    Terms {
        id: "s".into(),
        name: "Test".into(),
        mutual: true,
        salt: [7; 16],
        parameters,
        expected,
        max_users: users,
        max_download,
    }
}

/// Polls until `probe` gives a value. The limit only keeps a broken build from hanging.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = probe().await {
            return value;
        }
        assert!(started.elapsed() < Duration::from_secs(180), "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// The body of a page on an operations port.
pub fn http_get(address: &str, path: &str) -> String {
    use std::io::{Read, Write};
    let mut socket = std::net::TcpStream::connect(address).unwrap();
    write!(socket, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
    let mut response = String::new();
    socket.read_to_string(&mut response).unwrap();
    response.split_once("\r\n\r\n").unwrap().1.to_owned()
}

/// The value of one series, such as `triveil_refusals_total{reason="busy"}`.
pub fn metric(address: &str, series: &str) -> f64 {
    let page = http_get(address, "/metrics");
    let value = page.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
    value.unwrap_or_else(|| panic!("no {series} in {page}")).parse().unwrap()
}
