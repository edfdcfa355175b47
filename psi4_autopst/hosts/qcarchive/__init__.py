"""QCSchema, QCEngine and QCFractal."""
