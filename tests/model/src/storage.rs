use rsi_sdk::{Memory, Source};
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Store { Memory, Regd }
pub struct Storage(Memory);
impl Storage {
    pub fn new(_: Store, hive: &str) -> Storage { Storage(Memory::new(&[hive])) }
    pub fn source(&mut self) -> &mut dyn Source { &mut self.0 }
    pub fn stop(&mut self) { self.0.restart() }
    pub fn reboot(&mut self) { self.0.reboot() }
}
