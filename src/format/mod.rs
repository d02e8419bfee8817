//! Readers and writers. Every reader takes its lines from [`text`], which alone knows about
//! compression, encodings and line ends.

pub(crate) mod cause;
pub(crate) mod cpf;
pub(crate) mod crd;
pub(crate) mod fields;
pub(crate) mod folder;
mod lzw;
pub(crate) mod memory;
pub(crate) mod rinex;
pub(crate) mod rows;
pub(crate) mod sinex;
pub(crate) mod sp3;
pub(crate) mod table;
pub(crate) mod text;

pub(crate) mod elements;
