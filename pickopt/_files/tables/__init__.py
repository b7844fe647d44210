"""Order lines and pick lists from CSV, TSV and XLSX."""
