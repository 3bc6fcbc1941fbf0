//! Running one algorithm, from the values in a query to the columns of its answer.
//!
//! An [`Algorithm`] declares a [`Signature`], which is its columns and each [`Param`]. A query gives
//! [`Arguments`] to those parameters, and names an [`Input`]. Together they make a [`Call`], which
//! the algorithm turns into an [`Output`].

mod algorithm;
mod arguments;
pub mod backend;
mod call;
#[cfg(feature = "cypher")]
pub mod cypher;
pub mod filters;
pub mod hidden;
mod input;
pub mod json_lists;
pub mod live;
mod memory;
mod output;
pub mod param;
mod rights;
mod run;
pub mod session;
pub mod settings;
mod signature;
pub mod strict;
pub mod vector;

pub use algorithm::Algorithm;
pub use arguments::Arguments;
pub use call::Call;
pub use input::Input;
pub use memory::{Estimate, Needs, Size};
pub use output::{Column, Output, Stream};
pub use param::Param;
pub use session::Session;
pub use signature::Signature;
