// Starts `platelet lsp`, which does the work, and keeps a diagram beside the model being edited.
const fs = require("fs");
const path = require("path");
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");
const { DiagramPanel } = require("./diagram");

let client;
const models = new Set(); // the files that the server has taken for models

function program() {
  const chosen = vscode.workspace.getConfiguration("platelet").get("path");
  const inside = process.platform === "win32" ? "Scripts/platelet.exe" : "bin/platelet";
  const folders = (vscode.workspace.isTrusted && vscode.workspace.workspaceFolders) || [];
  const local = folders.map((folder) => path.join(folder.uri.fsPath, ".venv", inside));
  return chosen || local.find(fs.existsSync) || "platelet";
}

// Most YAML files are not specs, and should not start a server.
function mayBeModel(document) {
  const isSpec = () => /^["']?model["']?\s*:/m.test(document.getText());
  return document.languageId === "jags" || (document.languageId === "yaml" && isSpec());
}

async function start(onChecked) {
  const command = program();
  const documentSelector = ["jags", "yaml"].flatMap((language) =>
    ["file", "untitled"].map((scheme) => ({ language, scheme })),
  );
  client = new QuietClient("platelet", { command, args: ["lsp"] }, { documentSelector });
  client.onNotification("platelet/checked", onChecked);
  try {
    await client.start();
  } catch {
    const message = `Could not start "${command} lsp". Install platelet, or say where it is.`;
    if (await vscode.window.showErrorMessage(message, "Set platelet.path")) {
      vscode.commands.executeCommand("workbench.action.openSettings", "platelet.path");
    }
  }
}

// The library's own pop-ups, such as "spawn ENOENT", would bury the one that says what to do.
class QuietClient extends LanguageClient {
  error(message, data) {
    super.error(message, data, false);
  }
}

async function stop() {
  const stopping = client;
  client = undefined;
  if (stopping?.isRunning()) await stopping.dispose();
}

function activate(context) {
  const panel = new DiagramPanel(context.extensionPath, async (request) =>
    client?.isRunning()
      ? client.sendRequest("platelet/diagram", request)
      : { reason: "The language server is not running." },
  );
  const followEditor = () => {
    const uri = vscode.window.activeTextEditor?.document.uri;
    if (!uri) return;
    const isModel = models.has(uri.toString());
    vscode.commands.executeCommand("setContext", "platelet.isModel", isModel);
    if (isModel) panel.follow(uri);
  };
  const onChecked = ({ uri }) => {
    models.add(uri);
    followEditor();
    panel.changed(uri);
  };
  const startFor = (document) => !client && mayBeModel(document) && start(onChecked);
  const restart = () => stop().then(() => start(onChecked));

  context.subscriptions.push(
    panel,
    vscode.commands.registerTextEditorCommand("platelet.showDiagram", (editor) =>
      panel.show(editor.document.uri),
    ),
    vscode.commands.registerCommand("platelet.restart", restart),
    vscode.window.onDidChangeActiveTextEditor(followEditor),
    vscode.workspace.onDidOpenTextDocument(startFor),
    vscode.workspace.onDidChangeTextDocument((event) => startFor(event.document)),
    vscode.workspace.onDidChangeConfiguration(
      (event) => event.affectsConfiguration("platelet.path") && restart(),
    ),
  );
  vscode.workspace.textDocuments.forEach(startFor);
}

module.exports = { activate, deactivate: stop };
