import './patience.cjs';
import '../../dist/node/worker.js';
