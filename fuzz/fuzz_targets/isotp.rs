//! Frames to both ends of ISO-TP, each after a byte of delay. A sound transfer must work afterwards.

#![no_main]

use firmware_proto::service::uds::Reply;
use firmware_proto::transport::isotp::{Receiver, Sender};

const ID: u32 = 0x18DA_01F1;
const LONGEST: usize = 1024;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut sender, mut receiver) = (Sender::<LONGEST>::default(), Receiver::<LONGEST>::default());
    let message = &input[..input.len().min(LONGEST)];
    let mut now_ms = 0;
    for (&delay, frame) in cellwarden_fuzz::messages(input).filter_map(<[u8]>::split_first) {
        let frame = &frame[..frame.len().min(64)];
        now_ms += 8 * u64::from(delay);
        if receiver.handle(frame, now_ms) == Ok(true) {
            let _ = Reply::parse(receiver.message());
        }
        receiver.poll_flow_control(ID);
        if sender.is_idle() {
            sender.send(message).unwrap();
        }
        let _ = sender.handle(frame, now_ms);
        let _ = sender.poll(ID, now_ms);
    }
    sender.send(message).unwrap();
    let mut is_whole = message.is_empty();
    while let Some(frame) = sender.poll(ID, now_ms).unwrap() {
        is_whole = receiver.handle(frame.data(), now_ms).unwrap();
        if let Some(flow) = receiver.poll_flow_control(ID) {
            sender.handle(flow.data(), now_ms).unwrap();
        }
    }
    assert!(is_whole && receiver.message() == message);
});
