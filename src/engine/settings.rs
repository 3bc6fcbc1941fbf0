//! A connection's settings, as `graph_config` reads and changes them.

use super::param::{BACKEND, Backend, flag};
use crate::error::{Result, invalid};
use crate::runtime::{MAX_THREADS, Resources, default_threads};
use crate::sqlite::Value;

const KEYS: &str = "threads, backend, memory_limit, gpu_memory, strict_names";

/// The settings of one connection.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    pub resources: Resources,
    pub backend: Backend,
    /// The most bytes to keep on the GPU.
    pub gpu_memory: Option<usize>,
    /// Whether a name that the graph does not have is an error.
    pub strict_names: bool,
}

impl Settings {
    /// One setting. A size of 0 means no limit.
    pub fn get(&self, key: &Value) -> Result<Value<'static>> {
        Ok(match key.as_str() {
            Some("threads") => self.resources.threads.into(),
            Some("backend") => self.backend.name().into(),
            Some("memory_limit") => self.resources.budget.limit.unwrap_or(0).into(),
            Some("gpu_memory") => self.gpu_memory.unwrap_or(0).into(),
            Some("strict_names") => i64::from(self.strict_names).into(),
            _ => return Err(invalid!("there is no setting {key} (there are: {KEYS})")),
        })
    }

    /// Changes one setting. NULL, or a number of 0, restores its default.
    pub fn set(&mut self, key: &Value, value: &Value) -> Result<()> {
        let number = |most: usize, expected: &str| {
            let number = if value.is_null() {
                Some(0)
            } else {
                value.to_count().filter(|&number| number <= most)
            };
            let name = key.as_str().unwrap_or_default();
            let number =
                number.ok_or_else(|| invalid!("{name} is {value}, but it must be {expected}"));
            number.map(|number| (number > 0).then_some(number))
        };
        let bytes = || number(usize::MAX, "a number of bytes, or 0 for no limit");
        match key.as_str() {
            Some("threads") => {
                let threads =
                    number(MAX_THREADS, &format!("from 1 to {MAX_THREADS}, or 0 for every core"))?;
                self.resources.threads = threads.unwrap_or_else(default_threads);
            }
            Some("backend") if value.is_null() => self.backend = Backend::default(),
            Some("backend") => self.backend = BACKEND.read(value)?,
            Some("memory_limit") => self.resources.budget.limit = bytes()?,
            Some("gpu_memory") => self.gpu_memory = bytes()?,
            Some("strict_names") => {
                self.strict_names = !value.is_null() && flag("strict_names").read(value)?;
            }
            _ => return self.get(key).map(drop),
        }
        Ok(())
    }
}
