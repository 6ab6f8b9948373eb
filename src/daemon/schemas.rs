//! Generates the JSON schemas from the Rust types, and holds the committed files to them.
//!
//! - `config/asyncapi.json` gets the schema of each MQTT payload. All above `components.schemas` is written by hand.
//! - `console/documents.schema.json` describes what the console reads. `npm run types` makes TypeScript of it.

use std::path::Path;

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema};
use serde_json::{Map, Value, json};

use super::web::answers::{DayList, ErrorBody, LiveState, Preview};
use super::web::condition_answers::{ConditionList, ConditionPreview};
use super::web::record::DayRecord;
use crate::domain::delivery::{Measurement, Setpoints};
use crate::domain::notice::NoticeEntry;
use crate::domain::review::Entry;
use crate::domain::schedule::{Decision, Flag, SCHEMA, Schedule};
use crate::domain::settings::Condition;
use crate::formats::condition_message::CONDITION_KEYS;
use crate::formats::delivery_messages::{CLEARED_FIELDS, MEASUREMENT_FIELDS};
use crate::formats::messages::{
    FlagsMessage, Receipt, SCENARIO_FIELDS, ScenarioMessage, SettlementMessage, Standby, StatusReport,
};
use crate::planner::backtest::Backtest;
use crate::views::{DeliveryView, DispatchView, ScenarioView, View};

const REGENERATE: &str = "PDSR_TEST_REGENERATE=1 cargo test --release --features mpi --lib schemas && \
                          (cd console && npm ci && npm run types)";

/// Takes back the scenario with this id.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "only forecasters write one")]
struct Withdrawal {
    /// When the forecast was made. The later stamp wins; one over five minutes ahead is refused.
    issued_at: jiff::Timestamp,
    #[schemars(extend("const" = true))]
    withdrawn: bool,
}

/// What the market made of a day. Each list has one value per step from local midnight, or one per hour.
#[derive(JsonSchema, serde::Serialize)]
struct Cleared {
    /// The later stamp wins, and replaces the whole message; one over five minutes ahead is refused.
    issued_at: jiff::Timestamp,
    /// The day-ahead price, per MWh.
    price: Vec<f64>,
    /// Positive buys. By default that of the day's latest schedule.
    #[serde(skip_serializing_if = "Option::is_none")]
    trade_mw: Option<Vec<f64>>,
    /// For settlement: the real price of imbalance either way, or null where it is not known yet.
    #[serde(skip_serializing_if = "Option::is_none")]
    imbalance_price: Option<Vec<Option<f64>>>,
    /// In place of that: the price of a shortfall.
    #[serde(skip_serializing_if = "Option::is_none")]
    imbalance_buy_price: Option<Vec<Option<f64>>>,
    /// And that of a surplus.
    #[serde(skip_serializing_if = "Option::is_none")]
    imbalance_sell_price: Option<Vec<Option<f64>>>,
}

/// Every document that the console reads. Generated from the Rust types by `src/daemon/schemas.rs`.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "it only gathers the types")]
struct Documents<'a> {
    state: LiveState<'a>,
    days: DayList,
    day: DayRecord<'a>,
    revision: View<'a>,
    dispatch: DispatchView,
    scenario: ScenarioView<'a>,
    delivery: DeliveryView,
    preview: Preview,
    action: Entry,
    conditions: ConditionList,
    condition_preview: ConditionPreview,
    notice: NoticeEntry,
    refusal: ErrorBody,
    backtest: Backtest,
}

/// Draft 7, which AsyncAPI 3 builds on, for values as they are written.
fn settings() -> SchemaSettings {
    let mut settings = SchemaSettings::draft07().for_serialize();
    settings.transforms.insert(0, Box::new(RecursiveTransform(tidy)));
    settings
}

/// Removes what is true of the Rust type, but not of the JSON that is written.
fn tidy(schema: &mut Schema) {
    let Some(keywords) = schema.as_object_mut() else { return };
    keywords.remove("default");
    // Such as "uint32" and "double".
    if keywords.get("format").is_some_and(|format| format != "date" && format != "date-time") {
        keywords.remove("format");
    }
    if let Some(Value::String(description)) = keywords.get_mut("description") {
        *description = description.replace('\n', " ").replace("[`", "`").replace("`]", "`");
    }
    let required = keywords.get("required").and_then(Value::as_array).cloned().unwrap_or_default();
    for (name, property) in keywords.get_mut("properties").and_then(Value::as_object_mut).into_iter().flatten() {
        if !required.contains(&json!(name)) {
            forbid_null(property);
        }
    }
}

/// An `Option` that is left out when it is none is never written as null.
fn forbid_null(schema: &mut Value) {
    if schema["type"][1] == "null" {
        schema["type"] = schema["type"][0].take();
    }
    if schema["anyOf"][1]["type"] == "null" {
        let mut some = schema["anyOf"][0].take();
        if let Some(description) = schema.get("description") {
            some["description"] = description.clone();
        }
        *schema = some;
    }
}

/// With no references, so that each part can be amended where it is used.
fn schema_of<T: JsonSchema>() -> Value {
    let settings = settings().with(|settings| settings.inline_subschemas = true);
    let mut schema = settings.into_generator().into_root_schema_for::<T>();
    schema.remove("$schema");
    schema.remove("title");
    schema.to_value()
}

/// The schemas in `config/asyncapi.json`, by name.
fn payload_schemas() -> Value {
    let decision = schema_of::<Decision>();
    // Parts of the payloads, which these refer to by name.
    let parts = json!({
        "storage": decision["properties"]["storage"],
        "steps": decision["properties"]["steps"],
        "flag": schema_of::<Flag>(),
        "action": schema_of::<Entry>(),
    });
    let mut schemas = json!({
        "scenario": {"anyOf": [schema_of::<ScenarioMessage>(), schema_of::<Withdrawal>()]},
        "condition": condition_message(),
        "cleared": schema_of::<Cleared>(),
        "measurement": schema_of::<Measurement>(),
        "setpoints": schema_of::<Setpoints>(),
        "settlement": schema_of::<SettlementMessage>(),
        "receipt": schema_of::<Receipt>(),
        "schedule": schema_of::<Schedule>(),
        "flags": schema_of::<FlagsMessage>(),
        "standby": schema_of::<Standby>(),
        "status": schema_of::<StatusReport>(),
    });
    for (name, part) in parts.as_object().unwrap() {
        replace_all(&mut schemas, part, &json!({"$ref": format!("#/components/schemas/{name}")}));
        schemas[name] = part.clone();
    }
    add_limits(&mut schemas);
    allow_other_versions(&mut schemas);
    schemas
}

/// A `[[condition]]` with its stamp, or a withdrawal.
fn condition_message() -> Value {
    let mut forms = [schema_of::<Condition>(), schema_of::<Withdrawal>()];
    for form in &mut forms {
        form["properties"]["issued_at"] = json!({
            "description": "When it was decided. The later stamp wins; one over five minutes ahead is refused.",
            "format": "date-time",
            "type": "string",
        });
        form["properties"]["note"] = json!({"description": "For the record.", "maxLength": 1000, "type": "string"});
    }
    let [condition, withdrawal] = &mut forms;
    condition["required"] = json!(["issued_at", "from", "to"]);
    condition["properties"]["name"]["description"] = json!("Taken as the note if there is none. The id is its name.");
    withdrawal["description"] = json!("Takes back the condition with this id.");
    json!({"anyOf": forms})
}

fn replace_all(value: &mut Value, old: &Value, new: &Value) {
    if value == old {
        *value = new.clone();
    } else if let Value::Object(fields) = value {
        for field in fields.values_mut() {
            replace_all(field, old, new);
        }
    }
}

/// The schema at a path such as `flag.kinds`. A list stands for its items, unless it comes last.
fn at<'a>(schemas: &'a mut Value, path: &str) -> &'a mut Value {
    let mut names = path.split('.');
    let mut schema = &mut schemas[names.next().unwrap()];
    for name in names {
        let parent = if schema["type"] == "array" { "/items" } else { "" };
        schema = schema.pointer_mut(&format!("{parent}/properties/{name}")).unwrap_or_else(|| panic!("no {path}"));
    }
    schema
}

/// What the daemon promises of its values beyond their types.
fn add_limits(schemas: &mut Value) {
    for path in ["storage.capacity_mwh", "schedule.gap", "schedule.dispatch_gap"] {
        at(schemas, path)["minimum"] = json!(0);
    }
    for path in [
        "action.id",
        "flags.revision",
        "schedule.revision",
        "schedule.scenario_count",
        "schedule.reduction.representatives.member_count",
    ] {
        at(schemas, path)["minimum"] = json!(1);
    }
    for path in ["steps", "flag.kinds"] {
        at(schemas, path)["minItems"] = json!(1);
    }
    at(schemas, "schedule.schema")["const"] = json!(SCHEMA);
    at(schemas, "schedule.unservable_probability")["exclusiveMinimum"] = json!(0);
    at(schemas, "schedule.unservable_probability")["maximum"] = json!(1);

    at(schemas, "steps")["items"]["oneOf"] = json!([{"required": ["trade_mw"]}, {"required": ["generators"]}]);
    at(schemas, "steps.generators")["additionalProperties"]["properties"]["output_mw"]["minimum"] = json!(0);

    // An undo or a replan is never among the actions in force.
    let actions = at(schemas, "action")["oneOf"].as_array_mut().unwrap();
    actions.retain(|action| ["undo", "replan"].iter().all(|name| action["properties"]["action"]["const"] != *name));

    let scenario = &mut schemas["scenario"]["anyOf"][0];
    scenario["properties"]["count"]["minimum"] = json!(1);
    scenario["properties"]["weight"]["exclusiveMinimum"] = json!(0);
    make_optional(scenario, &["weight"]);

    // What is not known may be left out, or be null.
    make_optional(at(schemas, "measurement"), &["series", "stored_mwh"]);
    for path in ["measurement.series", "measurement.stored_mwh"] {
        at(schemas, path)["additionalProperties"]["type"] = json!(["number", "null"]);
    }
    at(schemas, "measurement.exchange_mw")["type"] = json!(["number", "null"]);
}

/// A broker retains messages across an upgrade, and a program may validate by the schemas of an earlier version.
fn allow_other_versions(schemas: &mut Value) {
    // The first release wrote none of these.
    make_optional(at(schemas, "schedule"), &["dispatch_gap", "fallback_count"]);
    make_optional(&mut at(schemas, "status.alarms")["items"], &["action"]);
    // A condition may get more keys.
    at(schemas, "schedule.conditions")["items"].as_object_mut().unwrap().remove("additionalProperties");
    // A daemon that is offline says no more.
    at(schemas, "status")["required"] = json!(["online", "ready"]);

    for path in ["schedule.refinement.cause", "schedule.warning_details.kind"] {
        let schema = at(schemas, path).as_object_mut().unwrap();
        let mut names = schema.remove("oneOf").unwrap();
        names.as_array_mut().unwrap().push(json!({"type": "string", "description": "A later version may add more."}));
        schema.insert("anyOf".into(), names);
    }
}

fn make_optional(schema: &mut Value, names: &[&str]) {
    schema["required"].as_array_mut().unwrap().retain(|required| !names.iter().any(|name| required == name));
}

/// JSON with a line for each object that holds no other, so that a changed field is one line of a diff.
fn laid_out(value: &Value, indent: &str) -> String {
    let inner = format!("{indent}  ");
    match value {
        Value::Object(fields) if fields.values().any(holds_an_object) => {
            let line = |(key, field): (&String, &Value)| format!("{inner}{}: {}", json!(key), laid_out(field, &inner));
            format!("{{\n{}\n{indent}}}", fields.iter().map(line).collect::<Vec<_>>().join(",\n"))
        }
        Value::Array(items) if items.iter().any(holds_an_object) => {
            let line = |item: &Value| format!("{inner}{}", laid_out(item, &inner));
            format!("[\n{}\n{indent}]", items.iter().map(line).collect::<Vec<_>>().join(",\n"))
        }
        _ => value.to_string(),
    }
}

fn holds_an_object(value: &Value) -> bool {
    value.is_object() || value.as_array().is_some_and(|items| items.iter().any(holds_an_object))
}

/// `generate` is given the file's text, and returns what that should be.
#[track_caller]
fn assert_current(file: &str, generate: impl FnOnce(&str) -> String) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(file);
    let committed = std::fs::read_to_string(&path).unwrap_or_default();
    let generated = generate(&committed);
    if std::env::var_os("PDSR_TEST_REGENERATE").is_some_and(|value| value == "1") {
        std::fs::write(path, generated).unwrap();
    } else {
        assert!(committed == generated, "{file} differs from the Rust types. Run this, and commit:\n{REGENERATE}");
    }
}

#[test]
fn the_payload_schemas_are_current() {
    const KEY: &str = "\n    \"schemas\": ";
    assert_current("config/asyncapi.json", |committed| {
        let (by_hand, _) = committed.split_once(KEY).expect("components.schemas must be the last key");
        format!("{by_hand}{KEY}{}\n  }}\n}}\n", laid_out(&payload_schemas(), "    "))
    });
}

#[test]
fn the_schema_of_the_consoles_documents_is_current() {
    let schema = settings().into_generator().into_root_schema_for::<Documents>();
    assert_current("console/documents.schema.json", |_| laid_out(schema.as_value(), "") + "\n");
}

#[test]
fn a_scenario_message_is_described_with_the_fields_that_are_read() {
    let mut described = Map::new();
    for form in payload_schemas()["scenario"]["anyOf"].as_array().unwrap() {
        described.extend(form["properties"].as_object().unwrap().clone());
    }
    assert_eq!(described.len(), SCENARIO_FIELDS.len());
    assert!(SCENARIO_FIELDS.iter().all(|name| described.contains_key(*name)));
}

#[test]
fn the_delivery_days_messages_are_described_with_the_fields_that_are_read() {
    for (name, fields) in [("cleared", &CLEARED_FIELDS[..]), ("measurement", &MEASUREMENT_FIELDS)] {
        let mut read = fields.to_vec();
        read.sort_unstable();
        assert_eq!(payload_schemas()[name]["properties"].as_object().unwrap().keys().collect::<Vec<_>>(), read);
    }
}

#[test]
fn a_condition_is_described_with_the_keys_that_are_read() {
    let schema = schema_of::<Condition>();
    let mut read = CONDITION_KEYS;
    read.sort_unstable();
    assert_eq!(schema["properties"].as_object().unwrap().keys().collect::<Vec<_>>(), read);
}

#[test]
fn the_payload_schemas_refuse_what_is_wrong_and_allow_what_may_be_added() {
    let is_valid = |path: &str, value: Value| {
        let mut compiler = boon::Compiler::new();
        let mut compiled = boon::Schemas::new();
        compiler.set_default_draft(boon::Draft::V7);
        compiler.add_resource("urn:part", at(&mut payload_schemas(), path).take()).unwrap();
        let index = compiler.compile("urn:part", &mut compiled).unwrap();
        compiled.validate(&value, index).is_ok()
    };
    let now = "2027-01-18T07:00:00Z";
    assert!(is_valid("status", json!({"online": false, "ready": false, "added_later": 1})));
    assert!(!is_valid("status", json!({"online": false})));
    assert!(is_valid("receipt", json!({"issued_at": null, "accepted": true})));
    assert!(!is_valid("receipt", json!({"issued_at": null, "accepted": true, "reason": null})));
    assert!(is_valid("scenario", json!({"issued_at": now, "series": {"wind": [1]}})));
    assert!(!is_valid("scenario", json!({"issued_at": now, "series": {"wind": [1]}, "weight": 0})));
    assert!(!is_valid("scenario", json!({"issued_at": now, "withdrawn": false})));
    assert!(is_valid("condition", json!({"issued_at": now, "from": now, "to": now, "open": [[7, "8"]]})));
    assert!(is_valid("condition", json!({"issued_at": now, "withdrawn": true})));
    assert!(!is_valid("condition", json!({"issued_at": now, "from": now, "to": now, "power_kw": 5})));
    assert!(is_valid("steps", json!([{"start": now, "trade_mw": -1}])));
    assert!(!is_valid("steps", json!([{"start": now}])));
    assert!(!is_valid("schedule.expected_cost", Value::Null));
    assert!(!is_valid("schedule.status", json!("draft")));
    assert!(is_valid("schedule.warning_details", json!([{"kind": "lots", "message": ""}])));
    assert!(is_valid("schedule.warning_details", json!([{"kind": "added-later", "message": ""}])));
    assert!(!is_valid("schedule.warning_details", json!([{"message": ""}])));
}
