"""The paper's figures 2 to 9. They estimate nothing."""
