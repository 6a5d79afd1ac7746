// Starts `cerisier lsp` for capasm files.
const { workspace } = require('vscode');
const { LanguageClient } = require('vscode-languageclient/node');

let client;

exports.activate = () => {
  const command = workspace.getConfiguration('cerisier').get('path');
  client = new LanguageClient('cerisier', 'Cerisier', { command, args: ['lsp'] }, {
    documentSelector: [{ language: 'capasm' }],
    synchronize: { fileEvents: workspace.createFileSystemWatcher('**/{*.s,*.reg,cerisier.json}') },
  });
  return client.start();
};

exports.deactivate = () => client?.stop();
