// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Files that come from the browser, and those that go to it.

use std::path::Path;

use lcs_client::Registry;
use lcs_files::{Export, Listener, Reading, Source};
use lcs_gpo::Gpo;
use lcs_layers::table::dormant;
use lcs_layers::users::Audience;
use lcs_layers::{ExportFormat, Import, Result, Sink};
use lcs_report::Report;
use serde::Deserialize;
use serde_json::{json, Value as Json};

use super::changes::changes_json;
use super::layers::precedence;
use super::NoArguments;
use crate::call::{key_path, Call, Reply};

/// The form's fields. Those that are empty are left to the file.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Upload {
    file: String,
    layer: String,
    precedence: String,
    replace: bool,
    root: String,
    users: String,
    /// One GPO's folder, or `*` for all.
    gpo: String,
    encoding: String,
    /// Faulty lines of a `.reg` file are left out.
    skip: bool,
}

impl Listener for Call<'_> {
    fn warning(&self, text: &str) {
        self.warn(text);
    }

    fn left_out(&self, text: &str) {
        self.detail("leftOut", text);
    }

    fn fault(&self, text: &str) {
        self.detail("faults", text);
    }

    fn offer(&self, gpo: &Gpo) {
        self.detail(
            "gpos",
            json!({"name": gpo.name, "folder": gpo.folder, "time": gpo.time}),
        );
    }
}

/// Whom something is for, as it was typed.
pub fn audiences(call: &Call, typed: &str) -> Result<Option<Vec<Audience>>> {
    let typed = Some(typed.trim()).filter(|it| !it.is_empty());
    let audiences = typed.map(Audience::list).transpose();
    audiences.map_err(|cause| call.refuse_field("users", cause))
}

pub fn import(call: &Call, upload: Upload, bytes: &[u8]) -> Result<Json> {
    let root = Some(upload.root.trim()).filter(|it| !it.is_empty());
    let encoding = Some(upload.encoding.trim()).filter(|it| !it.is_empty());
    let encoding = encoding.map(str::parse).transpose();
    let reading = Reading {
        encoding: encoding.map_err(|cause| call.refuse_field("encoding", cause))?,
        skip_bad_lines: upload.skip,
        root: root.map(key_path).transpose()?,
        users: audiences(call, &upload.users)?,
        all_gpos: upload.gpo == "*",
        gpos: Vec::from_iter(Some(upload.gpo).filter(|it| !it.is_empty())),
        ..Reading::default()
    };
    let precedence = precedence(call, &upload.precedence)?;
    let work = |registry: &Registry| {
        let source = Source::stream(Path::new(&upload.file), bytes);
        let input = reading.read(Some(registry), vec![source], call)?;
        let format = input.format();
        let layer = match &upload.layer[..] {
            "" => lcs_gpo::default_layer(registry, &input.gpos, input.formats.len())?,
            layer => layer,
        };
        let import = Import {
            layer,
            precedence,
            replace: upload.replace,
        };
        import.check()?;
        if !upload.replace {
            dormant::refuse(registry, layer)?;
        }
        if input.is_for_caller {
            call.warn("CurrentUser is your own profile; name users to make it policy for them");
        }
        let file = input.content.place(registry, None)?;
        let (done, changes) = if call.is_preview {
            let (done, mut preview) = import.preview(registry, file, call)?;
            (done, Some(changes_json(call, &preview.changes(""))))
        } else {
            let done = import.commit(registry, file, call)?;
            call.deliver(registry);
            (done, None)
        };
        done.warnings.iter().for_each(|it| call.warn(it));
        if !done.new_layer && !registry.layer(layer)?.enabled {
            call.warn(&format!("the layer \"{layer}\" is disabled"));
        }
        let imported = json!({
            "format": format,
            "size": done.size.to_string(),
            "layer": layer,
            "precedence": done.precedence,
            "isNew": done.new_layer,
        });
        Ok(json!({"imported": imported, "changes": changes}))
    };
    match call.is_preview {
        true => work(call.registry()?),
        false => call.change(work),
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Format {
    Toml,
    Json,
    Reg,
    Pol,
}

#[derive(Deserialize)]
pub struct Download {
    key: Option<String>,
    layer: Option<String>,
    format: Format,
    /// Only the size and the warnings are wanted.
    #[serde(default)]
    preview: bool,
}

pub fn export(call: &Call, asked: Download) -> Result<Reply> {
    let (registry, key) = (
        call.registry()?,
        asked.key.as_deref().map(key_path).transpose()?,
    );
    let export = Export {
        key: key.as_deref(),
        layer: asked.layer.as_deref(),
        root: None,
    };
    let bytes = match asked.format {
        Format::Toml => export.to_toml(registry, &lcs_files::appliers(None)?, call),
        Format::Json => export.to_bytes(registry, ExportFormat::Json, call),
        Format::Reg => export.to_bytes(registry, ExportFormat::Reg, call),
        Format::Pol => export.to_bytes(registry, ExportFormat::Pol, call),
    }?;
    if !asked.preview {
        return Ok(Reply::File(bytes));
    }
    let is_text = matches!(asked.format, Format::Toml | Format::Json);
    let start = is_text.then(|| String::from_utf8_lossy(&bytes[..bytes.len().min(4096)]));
    Ok(json!({"size": bytes.len(), "start": start}).into())
}

pub(super) fn report(call: &Call, _: NoArguments) -> Result<Reply> {
    let report = Report {
        templates: call.console.templates(),
        registry: call.registry()?,
        offline: call.console.connection.folder(),
        into: call.console.into.as_deref(),
    };
    Ok(Reply::File(report.to_html()?.into_bytes()))
}
