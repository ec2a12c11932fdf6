"""One plain function for each stage: settings and datasets in, a dataset out."""
