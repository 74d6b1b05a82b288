//! A relay in front of a mock, which times a client as a hostile server would.
//!
//! It holds back the last bytes of each answer until the client has read the others. A delay then starts at a
//! known instant, and does not include the time that the answer took to cross the socket.

use std::{
    io::{self, ErrorKind, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
    time::{Duration, Instant},
};

/// More than the trailers, so that the end of the last chunk is held too.
const HELD_BYTES: usize = 512;
/// The silence that ends an answer, and the wait before its last bytes.
const PAUSE: Duration = Duration::from_millis(5);

#[derive(Default)]
struct Times {
    released: Vec<Instant>,
    heard: Vec<Instant>,
}

pub struct Stopwatch {
    pub url: String,
    times: Arc<Mutex<Times>>,
}

fn pass_calls(mut client: &TcpStream, mut server: &TcpStream, times: &Mutex<Times>) -> io::Result<()> {
    let mut buffer = vec![0; 1 << 16];
    while let length @ 1.. = client.read(&mut buffer)? {
        let now = Instant::now();
        times.lock().unwrap().heard.push(now);
        server.write_all(&buffer[..length])?;
    }
    Ok(())
}

fn pass_answers(mut server: &TcpStream, mut client: &TcpStream, times: &Mutex<Times>) -> io::Result<()> {
    server.set_read_timeout(Some(PAUSE))?;
    loop {
        let mut answer = Vec::new();
        match server.read_to_end(&mut answer) {
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {}
            ended => return ended.map(drop),
        }
        let (first, last) = answer.split_at(answer.len().saturating_sub(HELD_BYTES));
        if !first.is_empty() {
            client.write_all(first)?;
            thread::sleep(PAUSE);
            times.lock().unwrap().released.push(Instant::now());
        }
        client.write_all(last)?;
    }
}

impl Stopwatch {
    pub fn before(url: &str) -> Self {
        let (listener, address) = (TcpListener::bind("127.0.0.1:0").unwrap(), url.replace("http://", ""));
        let this = Self { url: format!("http://{}", listener.local_addr().unwrap()), times: Arc::default() };
        let times = this.times.clone();
        thread::spawn(move || {
            // One connection at a time, until the mock is gone.
            while let (Ok((client, _)), Ok(server)) = (listener.accept(), TcpStream::connect(&address)) {
                client.set_nodelay(true).and(server.set_nodelay(true)).unwrap();
                thread::scope(|scope| {
                    scope.spawn(|| pass_answers(&server, &client, &times));
                    // A client that exits resets its connection.
                    let _ = (pass_calls(&client, &server, &times), server.shutdown(Shutdown::Both));
                });
            }
        });
        this
    }

    /// For each call that the mock got at one of `calls`, the milliseconds since the long answer before it ended.
    pub fn delays(&self, calls: &[Instant]) -> Vec<f64> {
        let Times { released, heard } = std::mem::take(&mut *self.times.lock().unwrap());
        let last = |times: &[Instant], before: Instant| times[times.partition_point(|&it| it < before) - 1];
        let delay = |&call: &Instant| last(&heard, call) - last(&released, last(&heard, call));
        calls.iter().map(|call| delay(call).as_secs_f64() * 1e3).collect()
    }
}
