// OpenSSH's sftp-server, made to give at most 5,000 bytes for each read.
import { spawn } from 'node:child_process';

const READ = 5;
const [program, ...args] = process.argv.slice(2);
const server = spawn(program, args, { stdio: ['pipe', 'inherit', 'inherit'] });
let rest = Buffer.alloc(0);
for await (const chunk of process.stdin) {
  rest = Buffer.concat([rest, chunk]);
  while (rest.length >= 4 && rest.length >= 4 + rest.readUInt32BE(0)) {
    const end = 4 + rest.readUInt32BE(0);
    if (rest[4] === READ) rest.writeUInt32BE(Math.min(5000, rest.readUInt32BE(end - 4)), end - 4);
    server.stdin.write(rest.subarray(0, end));
    rest = rest.subarray(end);
  }
}
server.stdin.end();
