"""The programs that call the plugin: Psi4, QCEngine, QCFractal and the shell."""
