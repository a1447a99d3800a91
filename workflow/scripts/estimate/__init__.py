"""The paper's estimators and likelihood scans."""
