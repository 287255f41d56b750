//! dbc
