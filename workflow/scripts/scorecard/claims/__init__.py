"""The checkable claims of the paper's section 4, a module for each subsection."""
