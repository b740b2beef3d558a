//! `queue`, and the keys by which queues hold others.

use serde::Deserialize;
use tapsim_config::{Checked, Problem, Registry, Shorthand, Within, read, require, table, whole};
use toml::Value;

use super::Config;
use super::device::DeviceKeys;
use super::kind::Nesting;

const MAX_CHILDREN: usize = 64;

/// A kind's name, or a table. Which keys it may have is for the kind to say.
#[derive(Clone, Debug, Deserialize)]
#[serde(transparent)]
pub struct QueueSpec(Box<Value>);

#[cfg(feature = "schema")]
impl schemars::JsonSchema for QueueSpec {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "QueueSpec".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "type": ["string", "object"], "properties": {} })
    }
}

table!(CommonKeys {
    /// The discipline; `fifo` if absent.
    pub kind: Option<String>,
    /// A transmit ring under the queue.
    device: Option<Shorthand<DeviceKeys>>,
});

impl QueueSpec {
    pub fn resolve(&self, registry: &Registry) -> Checked<Config> {
        let mut queue = (*self.0).clone();
        if let Value::Integer(count) = queue {
            let problem = Problem::new("a queue is a name or a table, not a number");
            return Err(problem.hint(format!("write `{{ limit = \"{count}p\" }}`")));
        }
        let device = queue.as_table_mut().and_then(|table| table.remove_entry("device"));
        let CommonKeys { device, .. } = read(&Value::Table(device.into_iter().collect()))?;
        let above = Nesting::new(registry).read(queue)?;
        match device {
            Some(Shorthand(device)) => Ok(device.resolve().within("device")?.under(above)),
            None => Ok(above),
        }
    }
}

table!(ChildKey {
    /// The queue inside.
    child: Option<QueueSpec>,
});

impl ChildKey {
    pub(super) fn read(&self, nesting: &mut Nesting<'_>) -> Checked<Option<Config>> {
        self.child.as_ref().map(|child| nesting.child(&child.0)).transpose().within("child")
    }
}

table!(ClassKeys {
    /// The queue of every class.
    child: Option<QueueSpec>,
    /// A queue for each class.
    children: Option<Vec<QueueSpec>>,
});

impl ClassKeys {
    /// The `children`, or as many of `child` as the key `count` says.
    pub(super) fn read(
        &self,
        (key, count): (&str, Option<i64>),
        usual: usize,
        nesting: &mut Nesting<'_>,
    ) -> Checked<Vec<Config>> {
        let count = whole(key, count, 1..=MAX_CHILDREN)?;
        let Some(children) = &self.children else {
            let fifo = Value::from("fifo");
            let child = self.child.as_ref().map_or(&fifo, |child| &*child.0);
            return (0..count.unwrap_or(usual))
                .map(|_| nesting.child(child).within("child"))
                .collect();
        };
        require(self.child.is_none(), "child", "left out when there are `children`")?;
        require(
            count.is_none_or(|count| count == children.len()),
            key,
            "the number of `children`",
        )?;
        let sized = (1..=MAX_CHILDREN).contains(&children.len());
        require(sized, "children", &format!("a list of 1 to {MAX_CHILDREN} queues"))?;
        let each =
            children.iter().enumerate().map(|(index, child)| nesting.child(&child.0).within(index));
        each.collect::<Checked<_>>().within("children")
    }
}
