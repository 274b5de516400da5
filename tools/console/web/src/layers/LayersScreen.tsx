// SPDX-License-Identifier: GPL-2.0 OR MIT

import { Button } from "react-aria-components";
import { address, keyAddress, type View } from "../address";
import { useQuery } from "../live";
import { openDialog } from "../parts/Dialogs";
import { Panel } from "../parts/Panel";
import { PathText } from "../parts/PathText";
import { EntryText } from "../parts/StackView";
import { Empty, Loaded, Tag } from "../parts/States";
import { Pager, Table } from "../parts/Table";
import type { About, Holdings, Layer } from "../replies";
import { count, valueName, visible } from "../words";
import { ExportDialog } from "./ExportDialog";
import { ImportDialog } from "./ImportDialog";
import { DeleteDialog, NewLayerDialog, RankDialog, RenameDialog, SwitchDialog } from "./LayerDialogs";

export function LayersScreen({ view }: { view: View }) {
  const result = useQuery<{ layers: Layer[] }>("layers");
  const limit = useQuery<About>("about", {}, true).data?.largestUpload;
  return (
    <div className="columns">
      <div className="content narrow">
        <div className="heading">
          <h1>Layers</h1>
          <div className="actions">
            <Button
              className="primary"
              isDisabled={!limit}
              onPress={() => limit && openDialog(<ImportDialog limit={limit} />)}
            >
              Import a file
            </Button>
            <Button onPress={() => openDialog(<NewLayerDialog />)}>New layer</Button>
          </div>
        </div>
        <p className="dim">
          Where layers set the same value, the higher one wins. Take a layer away, and what is below it
          returns.
        </p>
        <Loaded result={result}>
          {({ layers }) => (
            <>
              <ol className="layers" aria-label="Layers, the highest first">
                {layers.map((layer) => (
                  <LayerCard key={layer.name} layer={layer} isChosen={layer.name === view.name} />
                ))}
              </ol>
              {layers.length === 1 && (
                <Empty title="There is no policy layer yet">
                  Import a GPO or a policy file, or create an empty layer.
                </Empty>
              )}
            </>
          )}
        </Loaded>
      </div>
      {view.name !== undefined && <LayerPanel key={view.name} name={view.name} offset={view.offset} />}
    </div>
  );
}

function LayerCard({ layer, isChosen }: { layer: Layer; isChosen: boolean }) {
  const name = visible(layer.name);
  const isBase = layer.name === "base";
  const action = (title: string, Dialog: typeof SwitchDialog) => (
    <Button aria-label={`${title} ${name}`} onPress={() => openDialog(<Dialog layer={layer} />)}>
      {title}
    </Button>
  );
  return (
    <li className={`${layer.enabled ? "enabled" : "disabled"} ${isChosen ? "chosen" : ""}`}>
      <span className="rank">
        <small>precedence</small> {layer.precedence}
      </span>
      <span className="name">
        <a href={address("layers", { name: layer.name })}>{name}</a> {!layer.enabled && <Tag>disabled</Tag>}
        {layer.title && <small>{visible(layer.title)}</small>}
        {isBase && <small>Always there. It takes every write that names no layer.</small>}
      </span>
      <div className="actions small">
        {!isBase && action(layer.enabled ? "Disable" : "Enable", SwitchDialog)}
        {!isBase && action("Re-rank", RankDialog)}
        {!isBase && action("Rename", RenameDialog)}
        <Button aria-label={`Export ${name}`} onPress={() => openDialog(<ExportDialog layer={layer.name} />)}>
          Export
        </Button>
        {!isBase && action("Delete", DeleteDialog)}
      </div>
    </li>
  );
}

function LayerPanel({ name, offset }: { name: string; offset?: string }) {
  const result = useQuery<Holdings>("layer", { name, offset });
  return (
    <Panel title={visible(name)} closed={address("layers")}>
      <a href={address("history", { layer: name })}>History of this layer</a>
      <Loaded result={result}>
        {({ entries, overridden }) =>
          entries.total === 0 ? (
            <Empty title="This layer sets nothing" />
          ) : (
            <>
              <p>
                It has {count(entries.total, "setting")}. Higher layers override {overridden || "none"}.
              </p>
              <Pager page={entries} to={(offset) => address("layers", { name, offset })} />
              <Table label="Settings of the layer" kind="halves" columns={["Name", "Data"]}>
                {entries.rows.map((entry) => {
                  const isValue = entry.kind === "value" || entry.kind === "tombstone";
                  const key = entry.kind === "hidden" ? `${entry.key}\\${entry.name}` : entry.key;
                  return (
                    <tr key={JSON.stringify([entry.key, entry.name, entry.kind])}>
                      <th scope="row">
                        <a href={keyAddress(key, isValue ? entry.name : null)}>
                          {entry.kind === "blanket" ? "(all values)" : valueName(entry.name)}
                        </a>
                        <small>
                          <PathText path={entry.key} />
                        </small>
                      </th>
                      <td>
                        <EntryText entry={entry} /> {entry.isOverridden && <Tag tone="warn">overridden</Tag>}
                      </td>
                    </tr>
                  );
                })}
              </Table>
            </>
          )
        }
      </Loaded>
    </Panel>
  );
}
