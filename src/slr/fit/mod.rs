//! Stage 7: the trend through the track, and what the orbit says of the station.
//!
//! | File | Job |
//! |---|---|
//! | `sizes`, `prior` | How far a prediction can be off, and so what the trend may do |
//! | `blocks`, `witness` | The biases and the steps, from the track's mean in blocks of time |
//! | `trend` | The fit to the returns |

mod blocks;
mod likelihood;
pub(crate) mod prior;
pub(crate) mod return_rate;
mod signature;
pub(crate) mod sizes;
pub(crate) mod survey;
pub(crate) mod trend;
pub(crate) mod witness;
