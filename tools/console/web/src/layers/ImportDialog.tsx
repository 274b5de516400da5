// SPDX-License-Identifier: GPL-2.0 OR MIT
import { useCallback, useId, useState } from "react";
import { address, go } from "../address";
import { ChangeDialog } from "../parts/ChangeDialog";
import { ChangeList } from "../parts/ChangeList";
import { CheckBox, Choice, PrecedenceBox, SideBySide, TextBox, useLayers } from "../parts/Fields";
import { Warnings } from "../parts/States";
import type { Gpo, Import } from "../replies";
import { Failure } from "../server";
import { visible } from "../words";

function summary({ imported }: Import): string {
  const layer = `the ${imported.isNew ? "new " : ""}layer “${visible(imported.layer)}”`;
  return `${imported.size} into ${layer} (precedence ${imported.precedence})`;
}

function showImport(reply: Import) {
  return (
    <>
      <p>This imports {summary(reply)}.</p>
      <Warnings lines={reply.leftOut?.map((line) => `Not imported: ${line}`)} />
      {reply.changes && <ChangeList changes={reply.changes} />}
    </>
  );
}

/** The bytes are read once, so that what is imported is what was previewed. */
function reader(file: File, limit: number): () => Promise<Blob> {
  let read: Promise<Blob> | undefined;
  return async () => {
    if (file.size > limit) {
      const message = `${file.name} is too large: an upload may have at most ${limit >> 20} MiB`;
      throw new Failure(413, { message, hint: "`regctl import` takes larger files" });
    }
    read ??= file.arrayBuffer().then((bytes) => new Blob([bytes]));
    return read;
  };
}

export function ImportDialog({ limit }: { limit: number }) {
  const [upload, setUpload] = useState<{ id: number; name: string; file: () => Promise<Blob> }>();
  const [typedLayer, setLayer] = useState<string>();
  const [precedence, setPrecedence] = useState("");
  const [replace, setReplace] = useState(false);
  const [root, setRoot] = useState("");
  const [users, setUsers] = useState("");
  const [encoding, setEncoding] = useState("");
  const [skip, setSkip] = useState(false);
  const [isUnfolded, setUnfolded] = useState(false);
  const [gpos, setGpos] = useState<Gpo[]>([]);
  const [gpo, setGpo] = useState("");
  const layers = useLayers().map((it) => it.name);
  const id = useId();
  const offerRemedy = useCallback(({ refusal }: Failure) => {
    setGpos((known) => refusal.gpos ?? known);
    setUnfolded(
      (was) => was || /--(root|users|encoding|skip)|which key/.test(refusal.message + refusal.hint),
    );
  }, []);

  function choose(file?: File) {
    setUpload(file && { id: performance.now(), name: file.name, file: reader(file, limit) });
    setGpos([]);
    setGpo("");
  }
  // A GPO gives the layer its own name.
  const layer =
    typedLayer ?? (!upload || /\.zip$/i.test(upload.name) ? "" : upload.name.replace(/(.)\.[^.]*$/, "$1"));
  const asked = { file: upload?.name, layer, precedence, replace, root, users, gpo, encoding, skip };
  const offered = gpos.map((it) => [it.folder, it.time ? `${it.name} (${it.time})` : it.name] as const);
  return (
    <ChangeDialog<Import>
      title="Import a file"
      path="import"
      request={upload && { ...upload, asked }}
      lacking="Choose a file."
      confirm="Import"
      isSweeping
      effect={showImport}
      onFailure={offerRemedy}
      onDone={(reply) => {
        go(address("layers", { name: reply.imported.layer }));
        return `Imported ${summary(reply)}.`;
      }}
    >
      <div className="field">
        <label htmlFor={id}>File</label>
        <input
          id={id}
          type="file"
          aria-describedby={`${id}-help`}
          onChange={(event) => choose(event.target.files?.[0])}
        />
        <span id={`${id}-help`} slot="description">
          A zip of a GPO, a registry.pol, a TOML policy, a .reg file, JSON or a Windows hive, of up to{" "}
          {limit >> 20} MiB.
        </span>
      </div>
      {gpos.length > 0 && (
        <Choice
          label="GPO"
          value={gpo}
          onChange={setGpo}
          options={[["", "Choose one"], ...offered, ["*", "All of them"]]}
        />
      )}
      <SideBySide>
        <TextBox
          label="Layer"
          value={layer}
          onChange={setLayer}
          suggestions={layers}
          help="Empty for the GPO's name, or else base."
        />
        <PrecedenceBox
          value={precedence}
          onChange={setPrecedence}
          help="The higher wins. Empty leaves it as it is."
        />
      </SideBySide>
      <CheckBox label="Make the layer hold exactly this file" value={replace} onChange={setReplace} />
      <details open={isUnfolded} onToggle={(event) => setUnfolded(event.currentTarget.open)}>
        <summary>Where its keys go, and how it is read</summary>
        <SideBySide>
          <TextBox
            label="Under the key"
            value={root}
            onChange={setRoot}
            help="For a hive, or CurrentUser for a user's registry.pol."
          />
          <TextBox
            id="users"
            label="For users"
            value={users}
            onChange={setUsers}
            help="Such as all, or alice,%staff."
          />
          <TextBox
            id="encoding"
            label="Code page"
            value={encoding}
            onChange={setEncoding}
            help="For old text files, such as cp866."
          />
          <CheckBox label="Leave out faulty lines" value={skip} onChange={setSkip} />
        </SideBySide>
      </details>
    </ChangeDialog>
  );
}
