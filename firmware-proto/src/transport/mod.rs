//! How frames and messages travel: CAN-FD with ISO-TP, or a framed UART.

pub mod can;
pub mod isotp;
mod ports;
pub mod uart;

pub use ports::{CanPort, UartPort};
