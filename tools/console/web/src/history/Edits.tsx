// SPDX-License-Identifier: GPL-2.0 OR MIT
// What a change did to the layers, whether or not readers saw it.

import { ChangeRows } from "../parts/ChangeList";
import { act } from "../parts/StackView";
import type { Content, Edit } from "../replies";

function side(it: Content | null) {
  if (!it?.value) {
    return it && { type: "", data: `(${act(it)})` };
  }
  return it.isSoft ? { ...it.value, data: `${it.value.data} (if missing)` } : it.value;
}

export function Edits({ rows }: { rows: Edit[] }) {
  return (
    <ChangeRows
      rows={rows.map((edit) => ({
        ...edit,
        name: (edit.new ?? edit.old)?.kind === "blanket" ? "(all values)" : edit.name,
        change: edit.old ? (edit.new ? "changed" : "removed") : "added",
        title: edit.layer === null ? "its permissions" : `in ${edit.layer}`,
        old: side(edit.old),
        new: side(edit.new),
      }))}
    />
  );
}
