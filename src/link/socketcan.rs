//! A SocketCAN interface, and why one cannot be used. Only Linux has them.

use super::{BusFault, Incoming, Link, Outgoing};
use crate::{Error, Result};
use firmware_proto::transport::can::CanFrame;
use std::path::Path;
use std::time::Duration;

pub(crate) use socket::CanSocket;

const INTERFACES: &str = "/sys/class/net";
const ARPHRD_CAN: &str = "280";
const FD_MTU: u32 = 72;
/// How many frames one call takes, so that a flooded bus cannot starve the requests.
const BATCH: usize = 256;

/// What a socket delivers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code, reason = "no socket opens here"))]
pub(crate) enum Received {
    Frame(CanFrame),
    Fault(BusFault),
}

fn attribute(folder: &Path, name: &str) -> Option<String> {
    std::fs::read_to_string(folder.join(name)).ok().map(|text| text.trim().to_owned())
}

/// The names of the CAN interfaces.
pub(super) fn interfaces() -> Vec<String> {
    let entries = std::fs::read_dir(INTERFACES).into_iter().flatten().flatten();
    let mut names: Vec<String> = entries
        .filter(|entry| attribute(&entry.path(), "type").as_deref() == Some(ARPHRD_CAN))
        .filter_map(|entry| entry.file_name().into_string().ok())
        .collect();
    names.sort();
    names
}

/// Fails if the system's list shows that the interface cannot carry this protocol.
pub(super) fn check(name: &str) -> Result<()> {
    check_in(Path::new(INTERFACES), name)
}

fn check_in(interfaces: &Path, name: &str) -> Result<()> {
    let folder = interfaces.join(name);
    let Some(kind) = attribute(&folder, "type") else {
        return if interfaces.is_dir() { Err(missing(name)) } else { Ok(()) };
    };
    if kind != ARPHRD_CAN {
        return Err(Error::link(format!("{name} is not a CAN interface."))
            .then("`cellwarden ports` lists the CAN interfaces."));
    }
    if attribute(&folder, "mtu").and_then(|mtu| mtu.parse::<u32>().ok()).is_some_and(|mtu| mtu < FD_MTU) {
        return Err(not_fd(name));
    }
    let flags = attribute(&folder, "flags").and_then(|flags| u32::from_str_radix(flags.get(2..)?, 16).ok());
    if flags.is_some_and(|flags| flags & 1 == 0) {
        return Err(down(name));
    }
    // A CAN driver drops the carrier for bus-off alone.
    if attribute(&folder, "carrier").as_deref() == Some("0") {
        return Err(BusFault::BusOff.explain(&super::LinkSpec::Can { interface: name.into() }));
    }
    Ok(())
}

fn bring_up(name: &str) -> String {
    if name.starts_with("vcan") {
        format!("sudo ip link set {name} mtu {FD_MTU} up")
    } else {
        format!("sudo ip link set {name} up type can bitrate 500000 dbitrate 2000000 fd on")
    }
}

fn missing(name: &str) -> Error {
    Error::link(format!("The CAN interface {name} does not exist."))
        .then("Plug the adapter in; `cellwarden ports` lists the interfaces that are there.")
}

fn down(name: &str) -> Error {
    Error::link(format!("The CAN interface {name} is down.")).then(format!("Run `{}`.", bring_up(name)))
}

fn not_fd(name: &str) -> Error {
    Error::link(format!("The CAN interface {name} is not in CAN-FD mode."))
        .then(format!("Run `sudo ip link set {name} down`, then `{}`.", bring_up(name)))
}

impl Link for CanSocket {
    fn receive(&mut self, timeout: Duration, into: &mut Vec<Incoming>) -> Result<()> {
        for wait in std::iter::once(timeout).chain([Duration::ZERO; BATCH]) {
            match CanSocket::receive(self, wait)? {
                Some(Received::Frame(frame)) => into.push(Incoming::Frame(frame)),
                Some(Received::Fault(fault)) => into.push(Incoming::Fault(fault)),
                None => break,
            }
        }
        Ok(())
    }

    fn send(&mut self, outgoing: &Outgoing) -> Result<()> {
        match outgoing {
            Outgoing::Frame(frame) => CanSocket::send(self, frame),
            Outgoing::Request { .. } => Ok(()),
        }
    }
}

#[cfg(target_os = "linux")]
mod socket {
    use super::*;
    use crate::link::{LinkSpec, is_timeout};
    use ::socketcan::id::FdFlags;
    use ::socketcan::{
        CanAnyFrame, CanDataFrame, CanFdFrame, CanFdSocket, EmbeddedFrame, ExtendedId, Frame, Id, Socket,
        SocketOptions, StandardId,
    };
    use firmware_proto::transport::can::Format;
    use rustix::io::Errno;
    use std::io;
    use std::time::Instant;

    /// How long a full transmit queue may take to accept a frame.
    const SEND_TIMEOUT: Duration = Duration::from_millis(500);
    /// Error classes of linux/can/error.h.
    const ERR_PROTOCOL: u32 = 0x08;
    const ERR_ACK: u32 = 0x20;
    const ERR_BUS_OFF: u32 = 0x40;
    const ERR_BUS: u32 = 0x80;
    const ERR_CONTROLLER: u32 = 0x04;
    const CONTROLLER_TX_PASSIVE: u8 = 0x20;

    /// A raw CAN-FD socket that also hears the controller's faults.
    #[derive(Debug)]
    pub(crate) struct CanSocket {
        socket: CanFdSocket,
        name: String,
    }

    impl CanSocket {
        pub(crate) fn open(name: &str) -> Result<Self> {
            check(name)?;
            let open = || {
                let socket = CanFdSocket::open(name)?;
                socket.set_nonblocking(true)?;
                socket.set_error_filter(ERR_PROTOCOL | ERR_ACK | ERR_BUS_OFF | ERR_BUS | ERR_CONTROLLER)?;
                // The system grants what it allows. More room rides out a busy computer.
                let _ = socket.as_raw_socket().set_recv_buffer_size(8 << 20);
                Ok(socket)
            };
            open().map(|socket| Self { socket, name: name.into() }).map_err(|error| explain(name, &error))
        }

        /// Waits up to `timeout` for one frame or fault.
        pub(crate) fn receive(&self, timeout: Duration) -> Result<Option<Received>> {
            let read = if timeout.is_zero() {
                self.socket.read_frame()
            } else {
                self.socket.read_frame_timeout(timeout)
            };
            match read {
                Ok(frame) => Ok(meaning(&frame)),
                Err(error) if is_timeout(&error) || error.kind() == io::ErrorKind::InvalidData => Ok(None),
                Err(error) => Err(explain(&self.name, &error)),
            }
        }

        pub(crate) fn send(&self, frame: &CanFrame) -> Result<()> {
            let Some(frame) = for_kernel(frame) else { return Ok(()) };
            let deadline = Instant::now() + SEND_TIMEOUT;
            loop {
                let Err(error) = self.socket.write_frame(&frame) else { return Ok(()) };
                if !is_timeout(&error) && Errno::from_io_error(&error) != Some(Errno::NOBUFS) {
                    return Err(explain(&self.name, &error));
                }
                // A queue that never empties holds a frame that nobody acknowledges.
                if Instant::now() > deadline {
                    check(&self.name)?;
                    return Err(
                        BusFault::NoAcknowledgement.explain(&LinkSpec::Can { interface: self.name.clone() })
                    );
                }
                std::thread::sleep(Duration::from_millis(1));
            }
        }
    }

    fn for_kernel(frame: &CanFrame) -> Option<CanAnyFrame> {
        let id: Id = if frame.is_extended() {
            ExtendedId::new(frame.id())?.into()
        } else {
            StandardId::new(frame.id() as u16)?.into()
        };
        match frame.format() {
            Format::Classic => CanDataFrame::new(id, frame.data()).map(Into::into),
            Format::Fd => CanFdFrame::new(id, frame.data()).map(Into::into),
            Format::FdBrs => CanFdFrame::with_flags(id, frame.data(), FdFlags::BRS).map(Into::into),
        }
    }

    fn meaning(frame: &CanAnyFrame) -> Option<Received> {
        let format = match frame {
            CanAnyFrame::Normal(_) => Format::Classic,
            CanAnyFrame::Fd(frame) if frame.is_brs() => Format::FdBrs,
            CanAnyFrame::Fd(_) => Format::Fd,
            CanAnyFrame::Remote(_) => return None,
            CanAnyFrame::Error(error) => return fault(error.error_bits(), error.data()).map(Received::Fault),
        };
        CanFrame::new(frame.raw_id(), frame.is_extended(), format, frame.data()).map(Received::Frame)
    }

    fn fault(classes: u32, data: &[u8]) -> Option<BusFault> {
        // Many drivers report no single errors, only the passive state that unanswered frames lead to.
        let tx_passive = classes & ERR_CONTROLLER != 0
            && data.get(1).is_some_and(|state| state & CONTROLLER_TX_PASSIVE != 0);
        if classes & ERR_BUS_OFF != 0 {
            Some(BusFault::BusOff)
        } else if classes & ERR_ACK != 0 || tx_passive {
            Some(BusFault::NoAcknowledgement)
        } else {
            (classes & (ERR_PROTOCOL | ERR_BUS) != 0).then_some(BusFault::Errors)
        }
    }

    fn explain(name: &str, error: &io::Error) -> Error {
        match Errno::from_io_error(error) {
            Some(Errno::NETDOWN) => down(name),
            Some(Errno::NODEV | Errno::NXIO) => missing(name),
            Some(Errno::INVAL) => not_fd(name),
            Some(Errno::AFNOSUPPORT | Errno::PROTONOSUPPORT) => {
                Error::link("This kernel has no CAN support.")
                    .then("Run `sudo modprobe can_raw`, or use an slcan adapter.")
            }
            _ => Error::link(format!("Cannot use the CAN interface {name}: {error}."))
                .then(format!("See `ip -details link show {name}`.")),
        }
    }

    #[cfg(test)]
    mod tests {
        use super::*;
        use ::socketcan::CanErrorFrame;

        #[test]
        fn the_kernels_error_frames_name_bus_off_and_missing_acknowledgement() {
            let named =
                |classes, data: [u8; 8]| meaning(&CanErrorFrame::new_error(classes, &data).unwrap().into());
            let no_ack = Some(Received::Fault(BusFault::NoAcknowledgement));
            assert_eq!(named(0x40, [0; 8]), Some(Received::Fault(BusFault::BusOff)));
            assert_eq!(named(0xA8, [0; 8]), no_ack);
            assert_eq!(named(0x04, [0, 0x20, 0, 0, 0, 0, 128, 0]), no_ack);
            assert_eq!(named(0x04, [0, 0x40, 0, 0, 0, 0, 0, 0]), None, "back to error-active is no fault");
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod socket {
    use super::*;

    /// No value of this type exists on this system.
    #[derive(Debug)]
    pub(crate) enum CanSocket {}

    impl CanSocket {
        pub(crate) fn open(_name: &str) -> Result<Self> {
            Err(Error::link("SocketCAN exists only on Linux.").then("Use an slcan adapter: slcan:PORT."))
        }

        pub(crate) fn receive(&self, _timeout: Duration) -> Result<Option<Received>> {
            match *self {}
        }

        pub(crate) fn send(&self, _frame: &CanFrame) -> Result<()> {
            match *self {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unusable_interface_is_named_with_its_remedy() {
        let interfaces = tempfile::tempdir().unwrap();
        let verdict = |values: [&str; 4]| {
            let folder = interfaces.path().join("can0");
            std::fs::create_dir_all(&folder).unwrap();
            for (file, value) in ["type", "mtu", "flags", "carrier"].into_iter().zip(values) {
                std::fs::write(folder.join(file), format!("{value}\n")).unwrap();
            }
            check_in(interfaces.path(), "can0").map_or_else(|error| error.to_string(), |()| "usable".into())
        };
        assert_eq!(verdict(["280", "72", "0xc1", "1"]), "usable");
        assert!(verdict(["280", "72", "0x80", "0"]).contains("is down. Run `sudo ip link set can0 up"));
        assert!(verdict(["280", "16", "0xc1", "1"]).contains("not in CAN-FD mode"));
        assert!(verdict(["280", "72", "0xc1", "0"]).contains("bus-off"));
        assert!(verdict(["1", "1500", "0x1003", "1"]).contains("not a CAN interface"));
        assert_eq!(check_in(interfaces.path(), "can1"), Err(missing("can1")));
    }
}
