"""The paper's protocol: a kick, then one of the unitary schemes."""
