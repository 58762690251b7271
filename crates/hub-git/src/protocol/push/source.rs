//! Where a push is read from. Transports differ in how they tell that it has ended.

use std::io::{self, Read};

/// Reading it gives the list of refs. One of the methods then gives the rest, which must end with the request.
pub trait PushSource: Read {
    fn pack(&mut self) -> Box<dyn Read + '_>;

    /// For a push that only deletes refs.
    fn without_pack(&mut self) -> Box<dyn Read + '_>;
}

/// A request that ends by itself, as the body of one over HTTP does.
pub struct WholeRequest<R>(pub R);

impl<R: Read> Read for WholeRequest<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<R: Read> PushSource for WholeRequest<R> {
    fn pack(&mut self) -> Box<dyn Read + '_> {
        Box::new(self)
    }

    fn without_pack(&mut self) -> Box<dyn Read + '_> {
        Box::new(self)
    }
}
