//! canlog
