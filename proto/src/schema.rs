//! The JSON Schema of a study, for editors, from the types that read one.

use serde_json::{Map, Value as Json, json};
use utoipa::OpenApi;

use crate::study::Study;
use crate::{Kind, Kinds, Schemas};

const COMPONENTS: &str = "#/components/schemas/";

#[derive(OpenApi)]
#[openapi(components(schemas(Study)))]
struct Description;

/// A study that extends another, or sweeps a key, may leave out what is otherwise required.
pub fn study(kinds: &dyn Kinds) -> Json {
    let mut description = json!(Description::openapi());
    complete(&mut description, kinds);
    description["components"]["schemas"]["Study"]["properties"]["$schema"] = json!({ "type": "string" });
    let mut definitions = Map::new();
    for (name, schema) in description["components"]["schemas"].as_object().into_iter().flatten() {
        for prefix in ["", "Partial"] {
            let mut schema = schema.clone();
            visit(&mut schema, &mut |node| relocate(node, prefix));
            definitions.insert(format!("{prefix}{name}"), schema);
        }
    }
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A Wearout study",
        "if": { "anyOf": [{ "required": ["extends"] }, { "required": ["sweep"] }] },
        "then": { "$ref": "#/definitions/PartialStudy" },
        "else": { "$ref": "#/definitions/Study" },
        "definitions": definitions,
    })
}

fn relocate(schema: &mut Map<String, Json>, prefix: &str) {
    if let Some(Json::String(reference)) = schema.get_mut("$ref") {
        *reference = reference.replace(COMPONENTS, &format!("#/definitions/{prefix}"));
    }
    if !prefix.is_empty() {
        schema.retain(|key, value| key != "required" || !value.is_array());
        // With nothing required, several kinds may fit.
        if let Some(choices) = schema.shift_remove("oneOf") {
            schema.insert("anyOf".to_owned(), choices);
        }
    }
}

fn visit(json: &mut Json, change: &mut impl FnMut(&mut Map<String, Json>)) {
    match json {
        Json::Array(items) => items.iter_mut().for_each(|item| visit(item, change)),
        Json::Object(object) => {
            change(object);
            object.values_mut().for_each(|value| visit(value, change));
        }
        _ => {}
    }
}

/// Adds the schema of each kind to an OpenAPI description that has a study, and mends it.
pub fn complete(description: &mut Json, kinds: &dyn Kinds) {
    let components = &mut description["components"]["schemas"];
    add_kinds(components, "Model", kinds.models());
    add_kinds(components, "Method", kinds.methods());
    components.as_object_mut().into_iter().for_each(Map::sort_keys);
    mend(description);
}

/// Adds a [`crate::result::ResultField`] to the schema of a result.
pub fn add_result_field(description: &mut Json, key: &str, schemas: Schemas) {
    let components = &mut description["components"]["schemas"];
    components["Findings"]["properties"][key] = json!({ "$ref": format!("{COMPONENTS}{}", schemas[0].0) });
    schemas.into_iter().for_each(|(name, schema)| components[name] = json!(schema));
}

fn add_kinds<Settings: ?Sized>(components: &mut Json, table: &str, kinds: Vec<&Kind<Settings>>) {
    let mut choices = Vec::new();
    for kind in kinds {
        let schemas = (kind.schemas)();
        let tag = json!({ "type": "string", "enum": [kind.name] });
        choices.push(json!({ "allOf": [
            { "$ref": format!("{COMPONENTS}{}", schemas[0].0) },
            { "type": "object", "required": ["kind"], "properties": { "kind": tag } },
        ] }));
        schemas.into_iter().for_each(|(name, schema)| components[name] = json!(schema));
    }
    components[table] = json!({ "oneOf": choices });
}

/// Merges each `allOf` of an OpenAPI description that nothing could satisfy. utoipa writes those for a table with a
/// `kind` and no unknown keys, and for a group of fields that may be absent.
fn mend(description: &mut Json) {
    let components = description["components"]["schemas"].clone();
    let resolve = |schema: &Json| match schema["$ref"].as_str() {
        Some(reference) => components[reference.trim_start_matches(COMPONENTS)].clone(),
        None => schema.clone(),
    };
    visit(description, &mut |schema| {
        let Some(Json::Array(members)) = schema.get("allOf") else { return };
        let part = |member: &Json| match member["oneOf"]
            .as_array()
            .and_then(|variants| variants.iter().find(|variant| variant["type"] != "null"))
        {
            Some(optional) => (resolve(optional), true),
            None => (resolve(member), false),
        };
        let parts: Vec<(Json, bool)> = members.iter().map(part).collect();
        let is_closed = parts.iter().any(|(object, _)| object["additionalProperties"] == false);
        if !is_closed && parts.iter().all(|(_, is_optional)| !is_optional) {
            return;
        }
        let properties = parts.iter().filter_map(|(object, _)| object["properties"].as_object().cloned()).flatten();
        let required =
            parts.iter().filter(|object| !object.1).filter_map(|(object, _)| object["required"].as_array().cloned());
        schema.shift_remove("allOf");
        schema.insert("type".to_owned(), "object".into());
        schema.insert("properties".to_owned(), Json::Object(properties.collect()));
        schema.insert("required".to_owned(), required.flatten().collect());
        if is_closed {
            schema.insert("additionalProperties".to_owned(), false.into());
            schema.extend(parts[0].0.get("description").map(|text| ("description".to_owned(), text.clone())));
        }
    });
}
