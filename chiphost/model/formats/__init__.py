"""One reader for each matrix file format. chiphost.model.matrix_files chooses among them."""
