use std::io::{Read, Write};
use std::net::TcpStream;

use crate::Caller;

/// A request that has sent all but the last byte of its body.
pub struct SlowUpload {
    socket: TcpStream,
    last_byte: u8,
}

impl SlowUpload {
    pub fn begin(caller: &Caller, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Self {
        Self::by_method("POST", caller, path, headers, body)
    }

    pub fn by_method(
        method: &str,
        caller: &Caller,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Self {
        let credential = caller.credential(method, path, body);
        let headers =
            headers.iter().copied().chain(credential.iter().map(|(name, value)| (*name, value.as_str())));
        let headers: String = headers.map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let mut socket = TcpStream::connect(caller.address().trim_start_matches("http://")).unwrap();
        let length = body.len();
        write!(socket, "{method} {path} HTTP/1.1\r\nHost: hub\r\nConnection: close\r\nContent-Length: {length}\r\n{headers}\r\n")
            .unwrap();
        let (last_byte, start) = body.split_last().unwrap();
        // The hub may refuse it early, and `finish` then says so.
        socket.write_all(start).ok();
        Self { socket, last_byte: *last_byte }
    }

    /// Returns the response as it came, with its status line and headers.
    pub fn finish(mut self) -> String {
        let mut response = Vec::new();
        self.socket.write_all(&[self.last_byte]).ok();
        self.socket.read_to_end(&mut response).ok();
        String::from_utf8_lossy(&response).into_owned()
    }
}
