// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One value in JSON.

use std::fmt;

use serde::{de, ser::SerializeMap, Deserialize, Deserializer, Serialize, Serializer};

use super::text::{parse_hex, wrong_shape};
use super::{Data, DataError, Value, ValueType};

impl Serialize for ValueType {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.name() {
            Some(name) => serializer.serialize_str(name),
            None => serializer.serialize_u32(self.0),
        }
    }
}

impl<'de> Deserialize<'de> for ValueType {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(name) => name.parse(),
            other => other.to_string().parse(),
        }
        .map_err(de::Error::custom)
    }
}

/// The data alone; bytes become a string of hex.
impl Serialize for Data<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Text(text) => text.serialize(serializer),
            Self::List(list) => list.serialize(serializer),
            Self::Number(number) => number.serialize(serializer),
            Self::Bytes(bytes) => hex::encode(bytes).serialize(serializer),
        }
    }
}

/// `{"type": ..., "data": ...}`, or `"hex"` where `"data"` would not give back the same bytes.
impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let data = self.exact_data();
        let member = if matches!(data, Data::Bytes(_)) {
            "hex"
        } else {
            "data"
        };
        let mut map = serializer.serialize_map(Some(2))?;
        map.serialize_entry("type", &self.kind)?;
        map.serialize_entry(member, &data)?;
        map.end()
    }
}

/// What `regctl get --json` prints is a value too, hence the last two members.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct JsonValue {
    #[serde(rename = "type")]
    ty: ValueType,
    data: Option<serde_json::Value>,
    hex: Option<String>,
    #[serde(rename = "layer")]
    _layer: Option<String>,
    #[serde(rename = "sequence")]
    _sequence: Option<u64>,
}

impl JsonValue {
    fn encode(self) -> Result<Value, DataError> {
        use serde_json::Value as Json;

        let data = match (&self.data, &self.hex) {
            (None, Some(hex)) => return Ok(Value::new(self.ty, parse_hex(hex)?)),
            (None, None) if self.ty == ValueType::NONE => Some(Data::Bytes(&[])),
            (Some(Json::String(text)), None) => Some(Data::Text(text)),
            (Some(Json::Number(number)), None) => number.as_u64().map(Data::Number),
            (Some(Json::Array(list)), None) => list
                .iter()
                .map(Json::as_str)
                .collect::<Option<_>>()
                .map(Data::List),
            _ => None,
        };
        Value::encode(self.ty, &data.ok_or(wrong_shape(self.ty))?)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(ValueVisitor)
    }
}

/// Encodes before the parser moves on, so that an error has the value's own line.
struct ValueVisitor;

impl<'de> de::Visitor<'de> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(r#"a value, such as {"type": "dword", "data": 1}"#)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Value, A::Error> {
        let value = JsonValue::deserialize(de::value::MapAccessDeserializer::new(map))?;
        value.encode().map_err(de::Error::custom)
    }
}
