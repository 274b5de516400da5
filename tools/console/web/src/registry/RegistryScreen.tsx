// SPDX-License-Identifier: GPL-2.0 OR MIT
import { address, go, keyAddress, type View } from "../address";
import { SearchBox } from "../parts/Fields";
import { KeyTree } from "./KeyTree";
import { KeyView } from "./KeyView";
import { SearchResults } from "./SearchResults";
import { ValuePanel } from "./ValuePanel";

export function RegistryScreen({ view }: { view: View }) {
  const key = view.key ?? "Machine";
  return (
    <div className="columns">
      <nav className="side" aria-label="Registry">
        <SearchBox
          label="Search the registry"
          value={view.search ?? ""}
          onSubmit={(text) => go(address("registry", { key, search: text || undefined }))}
        />
        <KeyTree chosen={key} />
      </nav>
      <div className="content">
        <SearchBox
          label="Go to a key"
          value={key}
          onSubmit={(text) => go(keyAddress(text.trim() || "Machine"))}
        />
        {view.search ? (
          <SearchResults text={view.search} view={view} />
        ) : (
          <KeyView key={key} path={key} view={view} />
        )}
      </div>
      {view.name !== undefined && (
        <ValuePanel
          key={JSON.stringify([key, view.name])}
          path={key}
          name={view.name}
          closed={address("registry", { ...view, name: undefined })}
        />
      )}
    </div>
  );
}
