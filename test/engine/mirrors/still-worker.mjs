import './still-clock.cjs';
import '../../support/patient-worker.mjs';
