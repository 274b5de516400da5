// SPDX-License-Identifier: GPL-2.0 OR MIT
import { ChangeDialog } from "../parts/ChangeDialog";
import { openDialog } from "../parts/Dialogs";
import type { Edit, Page } from "../replies";
import { count } from "../words";
import { Edits } from "./Edits";

interface Reply {
  edits: Page<Edit>;
  size: string;
  changes?: never;
}

function showPlan({ edits, size }: Reply) {
  const left = edits.total - edits.rows.length;
  return (
    <>
      <p>This takes back {size}, as a new change.</p>
      <Edits rows={edits.rows} />
      {left > 0 && <p className="dim">And {count(left, "more entry", "more entries")}.</p>}
    </>
  );
}

export function openUndo(number: number) {
  openDialog(
    <ChangeDialog<Reply>
      title={`Undo change ${number}`}
      path="undo"
      request={{ json: { number } }}
      confirm="Undo"
      isSweeping
      effect={showPlan}
      onDone={({ size }) => `Undid change ${number}: ${size}.`}
    />,
  );
}
