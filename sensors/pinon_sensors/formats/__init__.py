"""The file formats that several missions share."""
