//! A client that does next to nothing. It shares the server's cores, and a whole HTTP library in a debug build would
//! take more of them than a cached page does.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use anyhow::{Context, Result, ensure};
use hub_testkit::{Caller, Proof};

pub(super) struct Connection {
    stream: BufReader<TcpStream>,
    headers: String,
    line: String,
    body: Vec<u8>,
}

impl Connection {
    /// To the caller's server, with its cookie if it has one.
    pub(super) fn like(caller: &Caller) -> Result<Self> {
        let host = caller.address().trim_start_matches("http://");
        let mut headers = format!("host: {host}\r\naccept-encoding: gzip\r\n");
        if let Proof::Cookie(cookie) = caller.proof() {
            headers += &format!("cookie: {cookie}\r\n");
        }
        let stream = TcpStream::connect(host)?;
        stream.set_nodelay(true)?;
        Ok(Self {
            stream: BufReader::with_capacity(64 << 10, stream),
            headers,
            line: String::new(),
            body: Vec::new(),
        })
    }

    /// The length of the body, which must come with a 200.
    pub(super) fn get(&mut self, path: &str) -> Result<usize> {
        self.stream.get_mut().write_all(format!("GET {path} HTTP/1.1\r\n{}\r\n", self.headers).as_bytes())?;
        let status = self.next_line()?;
        ensure!(status.starts_with("HTTP/1.1 200"), "{path} answered `{status}`");
        let mut length = None;
        while let Some((name, value)) = self.next_line()?.split_once(": ") {
            if name.eq_ignore_ascii_case("content-length") {
                length = Some(value.parse()?);
            }
        }
        match length {
            Some(length) => self.skip(length),
            None => self.skip_chunks(),
        }
    }

    fn skip_chunks(&mut self) -> Result<usize> {
        let mut total = 0;
        loop {
            let length = usize::from_str_radix(self.next_line()?, 16)?;
            total += self.skip(length)?;
            self.next_line()?;
            if length == 0 {
                return Ok(total);
            }
        }
    }

    fn skip(&mut self, length: usize) -> Result<usize> {
        if self.body.len() < length {
            self.body = vec![0; length];
        }
        self.stream.read_exact(self.body.split_at_mut(length).0)?;
        Ok(length)
    }

    fn next_line(&mut self) -> Result<&str> {
        self.line.clear();
        self.stream.read_line(&mut self.line)?;
        self.line.strip_suffix("\r\n").context("the server closed the connection")
    }
}
