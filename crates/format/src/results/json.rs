//! Custom serialisation for the fields of the results that serde cannot derive.

use serde::de::{MapAccess, Visitor};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
use statmc_expr::{Constant, Correction, Corrections};

use crate::number::Number;

/// Skips the corrections of later versions, whose results must still open.
pub fn known_corrections<'de, D: Deserializer<'de>>(names: D) -> Result<Corrections, D::Error> {
    Ok(Vec::<Value>::deserialize(names)?.iter().flat_map(Correction::deserialize).collect())
}

/// Writes constants as a JSON object, and keeps their order in both directions.
pub mod constants {
    use super::*;

    type Constants = Vec<(String, Constant)>;

    pub fn serialize<S: Serializer>(
        constants: &[(String, Constant)],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(Some(constants.len()))?;
        for (name, value) in constants {
            match *value {
                Constant::Number(whole) if whole as i64 as f64 == whole => {
                    object.serialize_entry(name, &(whole as i64))
                }
                Constant::Number(number) => object.serialize_entry(name, &Number(number)),
                _ => object.serialize_entry(name, value),
            }?;
        }
        object.end()
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Constants, D::Error> {
        deserializer.deserialize_map(InOrder)
    }

    struct InOrder;

    impl<'de> Visitor<'de> for InOrder {
        type Value = Constants;

        fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            formatter.write_str("an object of constants")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Constants, A::Error> {
            std::iter::from_fn(|| object.next_entry().transpose()).collect()
        }
    }
}

/// Writes a confidence band with [`Number`]s, because its values may be infinite.
pub mod band {
    use statmc_stats::Band;

    use super::*;

    #[derive(Serialize, Deserialize)]
    struct BandJson {
        half_width: Number,
        points: Vec<(Number, f64)>,
    }

    pub fn serialize<S: Serializer>(band: &Option<Band>, serializer: S) -> Result<S::Ok, S::Error> {
        let written = band.as_ref().map(|band| BandJson {
            half_width: Number(band.half_width),
            points: band.points.iter().map(|&(at, share)| (Number(at), share)).collect(),
        });
        written.serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<Band>, D::Error> {
        Ok(Option::<BandJson>::deserialize(deserializer)?.map(|written| Band {
            half_width: written.half_width.0,
            points: written.points.into_iter().map(|(at, share)| (at.0, share)).collect(),
        }))
    }
}
