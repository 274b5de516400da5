// SPDX-License-Identifier: GPL-2.0 OR MIT
import { useState } from "react";
import { Button } from "react-aria-components";
import { useQuery } from "../live";
import { closeDialog, FormDialog } from "../parts/Dialogs";
import { Choice } from "../parts/Fields";
import { Loaded, Problem } from "../parts/States";
import { download, Failure } from "../server";
import { count, lastName, visible, visibleLines } from "../words";

const FORMATS = [
  ["toml", "TOML, to edit by hand"],
  ["json", "JSON"],
  ["reg", ".reg, for regedit"],
  ["pol", "registry.pol, for Group Policy"],
] as const;

/** What readers see at and below `path`, or all that `layer` holds. */
export function ExportDialog({ path, layer }: { path?: string; layer?: string }) {
  const [format, setFormat] = useState("toml");
  const [failure, setFailure] = useState<Failure>();
  const asked = { key: path, layer, format };
  const name = layer ?? lastName(path ?? "");
  const result = useQuery<{ size: number; start: string | null }>("export", { ...asked, preview: true });
  const save = () =>
    download("export", asked, `${name}.${format}`).then(closeDialog, (error) =>
      setFailure(Failure.of(error)),
    );
  const footer = (
    <>
      {failure && !result.failure && <Problem failure={failure} />}
      <div className="actions end">
        <Button onPress={closeDialog}>Cancel</Button>
        <Button type="submit" className="primary">
          Save file
        </Button>
      </div>
    </>
  );
  return (
    <FormDialog
      title={`Export the ${layer ? "layer" : "key"} “${visible(name)}”`}
      onSubmit={save}
      footer={footer}
    >
      <Choice label="Format" value={format} onChange={setFormat} options={[...FORMATS]} />
      <Loaded result={result}>
        {({ size, start }) => (
          <>
            <p className="dim">The file has {count(size, "byte")}.</p>
            {start && <pre>{visibleLines(start)}</pre>}
          </>
        )}
      </Loaded>
    </FormDialog>
  );
}
